// Polls the monitor and keeps the page current.

import { showAlarms, showAlarmsUnknown } from "./alarms.js";
import { showConditions, showNoise } from "./conditions.js";
import { byId, clock, counted, html, milliseconds, percent, roadLink, setText } from "./dom.js";
import { Extent, HISTORY_SECONDS, drawHistory, drawRoad } from "./draw.js";
import { showIncidents, showIncidentsUnknown } from "./incidents.js";
import { Plan, steer } from "./plan.js";

const PATIENCE_MS = 5000, SITE_RETRY_MS = 10000;
const links = new Map();
let view = { road: null };

function wantedRoad() {
  return new URLSearchParams(location.hash.slice(1)).get("road") ?? view.road;
}

function setStatus(state, text, incidents = 0) {
  document.body.className = state;
  document.title = `${incidents ? "INCIDENT · " : state === "stale" ? "NO DATA · " : ""}Brakewatch`;
  setText(byId("status"), text);
}

const notTested = (road) => (road.uncertain_share === null ? null : road.uncertain_share + road.untested_share);

function status({ road, roads, health }) {
  const silent = roads.filter((other) => other.stale).length;
  const trouble = health.ready ? "" : ` The monitor is not ready: ${health.detail}.`;
  const unknown = "Nothing here says that traffic is safe.";
  if (!road) {
    const what = wantedRoad() ? `This monitor has no road named ${wantedRoad()}.` : "No states have been tested yet.";
    return ["stale", `NO DATA. ${what}${trouble} ${unknown}`];
  }
  if (road.stale) return ["stale", `STALE: no data from this road for ${Math.round(road.age)} s.${trouble} ${unknown}`];
  if (road.positions_contradict_speeds) {
    return ["troubled", `This road's positions contradict its speeds, so it has no rate. Check the feed's direction and units.${trouble}`];
  }
  const rough = road.too_rough && "TOO ROUGH TO JUDGE: this road's sensor is so noisy that its flags may be false, and real conflicts may be missed.";
  const doubts = [rough, road.mostly_unjudged && "Most pairs on this road cannot be tested, so a low rate says little.", road.map_misfit].filter(Boolean);
  if (doubts.length) return ["troubled", doubts.join(" ") + trouble];
  const untrusted = roads.filter((other) => other.positions_contradict_speeds).length;
  const tooRough = roads.filter((other) => other.too_rough && !other.stale).length;
  const counts = [["Roads with no data", silent], ["Untrusted roads", untrusted], ["Roads too rough to judge", tooRough]];
  const others = counts.map(([what, count]) => (count ? ` ${what}: ${count}.` : "")).join("");
  if (trouble || others) return ["troubled", `This road is live.${others}${trouble}`];
  return ["live", `● Live: data arrives from ${counted(roads.length, "road")}${road.age < 2 ? "" : `, here last ${Math.round(road.age)} s ago`}.`];
}

const rate = (road) => (road.positions_contradict_speeds ? "untrusted" : percent(road.rate));

// Links are kept from poll to poll, or a click or the keyboard's focus would be lost.
function showRoads(page) {
  const nav = byId("roads"), names = new Set(page.roads.map((road) => road.name));
  const standing = new Map(page.alarms.by_road), incidents = new Set(page.incidents.roads);
  for (const [name, link] of links) {
    if (!names.has(name)) link.remove(), links.delete(name);
  }
  page.roads.forEach((road, place) => {
    if (!links.has(road.name)) {
      links.set(road.name, html("a", { href: roadLink(road.name), title: road.name }, html("span", {}, road.name), html("span"), html("span")));
      nav.insertBefore(links.get(road.name), nav.children[place] ?? null);
    }
    const link = links.get(road.name), open = road.stale ? 0 : road.open_episodes;
    const alarms = standing.get(road.name), blind = notTested(road);
    const join = (...parts) => parts.filter(Boolean).join(" · ");
    setText(link.children[1], join(rate(road), road.too_rough && "too rough", blind && `? ${percent(blind)}`));
    setText(link.children[2], incidents.has(road.name) ? "INCIDENT" : join(alarms && counted(alarms, "alarm"), open && `▼ ${open}${alarms ? "" : " open"}`));
    link.title = blind ? `${road.name}: ${percent(blind)} of pairs not tested` : road.name;
    link.className = incidents.has(road.name) ? "sounding" : road.stale || road.positions_contradict_speeds || road.too_rough || road.mostly_unjudged || road.map_misfit ? "alarm" : "";
    link.setAttribute("aria-current", road.name === page.road?.name);
  });
}

function showFigures(road, picture) {
  const known = road && !road.stale, now = picture ?? road;
  const without = (all, suspect) => (suspect ? `${(all - suspect).toLocaleString("en")} without suspects` : "");
  const blind = known && notTested(road) ? `${percent(road.uncertain_share)} uncertain, ${percent(road.untested_share)} untested` : "";
  setText(byId("rate"), known ? rate(road) : percent(null));
  showNoise(known ? road : null);
  setText(byId("not-tested"), known && notTested(road) !== null ? percent(notTested(road)) : "–");
  setText(byId("not-tested-why"), blind);
  setText(byId("open"), known ? `${road.open_episodes}` : "–");
  setText(byId("open-real"), known ? without(road.open_episodes, road.open_suspect_episodes) : "");
  setText(byId("total"), road ? road.episodes.toLocaleString("en") : "–");
  setText(byId("total-real"), road ? without(road.episodes, road.suspect_episodes) : "");
  setText(byId("vehicles"), known ? now.vehicles.toLocaleString("en") : "–");
  setText(byId("speed"), known && now.mean_speed !== null ? `${Math.round(now.mean_speed * 3.6)} km/h` : "–");
  setText(byId("overlaps"), road ? road.overlaps.toLocaleString("en") : "–");
}

function showEpisodes(episodes) {
  const content = JSON.stringify(episodes);
  if (content === view.episodes) return; // leaves a reader's selection alone
  view.episodes = content;
  const items = episodes.map((episode) => {
    const peak = episode.peak_demand === null ? "Overlap" : `Demand ${Math.round(episode.peak_demand * 100)}%`;
    const lasted = episode.end === null ? "still open" : episode.steps === 1 ? "one step" : `for ${(episode.end - episode.start).toFixed(1)} s`;
    const heading = `${episode.suspect ? "Suspect · " : ""}${peak} · ${episode.place} · at ${clock(episode.start)}, ${lasted}`;
    const kind = `episode ${episode.status}${episode.suspect ? " suspect" : ""}`;
    return html("li", { class: kind }, html("b", {}, heading), html("span", {}, episode.explanation));
  });
  byId("episodes").replaceChildren(...(items.length ? items : [html("li", {}, "None of late.")]));
}

async function ask(path, road) {
  const response = await fetch(road ? `${path}?${new URLSearchParams({ road })}` : path, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return [await response.json(), Number(response.headers.get("Poll-After-Ms"))];
}

// The record, which the ground comes from, may not have reached the site yet.
async function loadSite(plan, road) {
  plan.askAgainAt = Infinity;
  const [site] = await ask("site.json", road).catch(() => [{}]);
  if (site.ground) plan.takeSite(site);
  else plan.askAgainAt = performance.now() + SITE_RETRY_MS;
}

/** Returns notes on what it drew. */
function showPicture(picture, age, conditions) {
  const onLanes = picture?.id.flatMap((_, i) => (picture.ground && picture.east[i] !== null ? [] : [i])) ?? [];
  const onPlan = (picture?.id.length ?? 0) > onLanes.length, notes = [];
  for (const part of document.querySelectorAll(".on-plan")) part.hidden = !onPlan;
  byId("picture").toggleAttribute("hidden", !onLanes.length);
  if (!picture) return notes;
  const source = picture.delay === null
    ? `The record at ${clock(picture.time)}, which waits for late states: the present is not available.`
    : `The present, at ${clock(picture.time)}, with a delay of ${milliseconds(picture.delay + age)}.`;
  setText(byId("moment"), source);
  if (onPlan) {
    if (view.plan?.ground.degrees !== picture.ground.degrees) view.plan = new Plan(picture.ground);
    if (performance.now() >= (view.plan.askAgainAt ?? 0)) loadSite(view.plan, view.road);
    view.plan.take(picture, conditions);
    view.plan.draw();
    notes.push(...view.plan.notes());
  }
  if (onLanes.length) {
    drawRoad(byId("picture"), picture, onLanes, view.extent, conditions);
    notes.push(`Lanes from the top: ${view.extent.lanes.join(", ")}.`);
  }
  return [...notes, picture.left_out && `Not drawn: the ${counted(picture.left_out, "vehicle")} with the least demand.`];
}

function showRoad(page) {
  const { road, history, picture } = page;
  byId("road").hidden = !road;
  if (!road) return;
  if (view.road !== road.name) view = { road: road.name, extent: new Extent(), slices: new Map() };
  setText(byId("road-name"), road.name);
  setText(byId("rate-label"), `Not manageable, last ${page.window} s`);
  showFigures(road, picture);
  showConditions(page.conditions);
  if (!picture) setText(byId("moment"), "");
  const notes = [
    ...showPicture(picture, page.age, page.conditions),
    page.unlisted_roads && `${page.unlisted_roads} roads are not listed; add #road=NAME to the address.`,
  ];
  setText(byId("picture-note"), notes.filter(Boolean).join(" "));
  for (const [number, ...counts] of history.slices) view.slices.set(number, counts);
  for (const number of view.slices.keys()) {
    if ((history.latest - number) * history.seconds > Math.max(HISTORY_SECONDS, page.window)) view.slices.delete(number);
  }
  drawHistory(byId("history"), road.positions_contradict_speeds ? new Map() : view.slices, history.latest, history.seconds);
  showEpisodes(page.episodes);
}

function showUnreachable() {
  setStatus("stale", "STALE: the monitor does not answer. Nothing here says that traffic is safe.");
  showFigures(null);
  showConditions([]);
  showIncidentsUnknown();
  showAlarmsUnknown();
  for (const link of links.values()) {
    setText(link.children[1], percent(null));
    setText(link.children[2], "");
    link.className = "alarm";
  }
}

async function poll() {
  let wait = 1000, page;
  if (document.hidden) {
    setStatus("stale", "Paused while out of sight.");
    showIncidentsUnknown();
    showAlarmsUnknown();
    return setTimeout(poll, 250);
  }
  try {
    const [answer, after] = await ask("live.json", wantedRoad());
    [page, wait] = [answer, after || wait];
  } catch {
    showUnreachable();
  }
  setTimeout(poll, wait);
  if (page) {
    setStatus(...status(page), page.incidents.open);
    showIncidents(page.incidents);
    showAlarms(page.alarms, page.road);
    showRoads(page);
    showRoad(page);
  }
}

steer(() => view.plan);
poll();
