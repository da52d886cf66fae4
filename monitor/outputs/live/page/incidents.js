// The incidents of all roads: those that are open, those of late, and the clip of one of them.

import { ago, byId, clock, counted, html, roadLink, setText } from "./dom.js";
import { player } from "./player.js";

const REFRESH_MS = 1500, PATIENCE_MS = 5000;
const items = new Map();
let viewing = null;

async function loadClip(view) {
  view.loadedAt = Infinity;
  const address = `clip.json?${new URLSearchParams({ id: view.id })}`;
  const clip = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) }).then((answer) => answer.json()).catch(() => null);
  if (view !== viewing) return;
  view.loadedAt = performance.now();
  if (clip && view.controls) view.controls.extend(clip);
  else if (clip) (view.controls = player(byId("clip-player"), clip)).play();
  else if (!view.controls) setText(byId("clip-player"), "The monitor did not give this clip.");
}

function openClip({ id, status, explanation }) {
  viewing = { id, status };
  byId("clip").hidden = false;
  byId("clip-player").replaceChildren();
  setText(byId("clip-title"), explanation);
  byId("clip-save").href = `clip.parquet?${new URLSearchParams({ id })}`;
  byId("clip-save").download = `incident-${id.slice(0, 8)}.parquet`;
  loadClip(viewing);
}

byId("clip-close").addEventListener("click", () => {
  viewing = null;
  byId("clip").hidden = true;
  byId("clip-player").replaceChildren();
});

function itemOf({ id, road }) {
  if (!items.has(id)) {
    const button = html("button", { type: "button" }, "Play clip");
    const item = html("li", {}, html("div", {}, html("b", {}, html("span"), html("a", { href: roadLink(road) }, road), html("span")), html("span")), button);
    button.addEventListener("click", () => openClip(item.incident));
    items.set(id, item);
  }
  return items.get(id);
}

// Items are kept from poll to poll, or a click on one would be lost.
function showList(list, entries) {
  entries.forEach(({ incident, age, has_clip }, place) => {
    const item = Object.assign(itemOf(incident), { incident }), [heading, sentence] = item.firstChild.children;
    const ended = incident.status === "open" ? "" : `, closed ${ago(age)}`;
    item.className = `incident ${incident.status}`;
    setText(heading.firstChild, `${incident.crash ? "Crash" : "Hard impact predicted"} on `);
    setText(heading.lastChild, ` · at ${clock(incident.start)}${ended} · ${counted(incident.vehicles.length, "vehicle")}`);
    setText(sentence, incident.explanation);
    item.lastChild.hidden = !has_clip;
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
    if (viewing?.id === incident.id && viewing.status === "open" && performance.now() - viewing.loadedAt > REFRESH_MS) {
      viewing.status = incident.status;
      setText(byId("clip-title"), incident.explanation);
      loadClip(viewing);
    }
  });
}

export function showIncidents({ trouble, open, list }) {
  const ids = new Set(list.map(({ incident }) => incident.id)), closed = list.filter(({ incident }) => incident.status === "closed");
  for (const [id, item] of items) {
    if (!ids.has(id)) item.remove(), items.delete(id);
  }
  byId("incidents").className = `${open ? "sounding" : ""} ${trouble ? "blind" : ""}`;
  setText(byId("incident-state"), [open && `${counted(open, "incident")}.`, trouble].filter(Boolean).join(" ") || "No incident.");
  setText(byId("lately-state"), closed.length ? "" : "No incident has closed since the monitor started.");
  showList(byId("open-incidents"), list.filter(({ incident }) => incident.status === "open"));
  showList(byId("closed-incidents"), closed);
}

export function showIncidentsUnknown() {
  byId("incidents").className = "blind";
  setText(byId("incident-state"), "Not known: this page is not hearing from the monitor.");
}
