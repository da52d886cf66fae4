// Road conditions and the sensor's noise: the figures beside the rate, and the marks on the road.

import { byId, html, setText, svg } from "./dom.js";

const MOST_LABELS = 12;
const share = (scale) => `${Math.round(scale * 100)}%`;
const kind = ({ scale }) => (scale === null ? "grip-unknown" : scale < 1 ? "slippery" : "dry");
const label = ({ scale }) => (scale === null ? "grip unknown" : `brakes ${share(scale)}`);
const whereAndWho = ({ place, source }) => `${place}${source ? `, according to ${source}` : ""}`;
let listed;

/** One dry reading must not speak for a stretch whose grip is unknown. */
function lowest(conditions) {
  const { scale } = conditions[0], unknown = conditions.some((one) => one.scale === null);
  if (scale === null || (unknown && scale >= 1)) return ["unknown", "usual assumed"];
  return [share(scale), unknown ? "partly unknown" : "of the usual"];
}

/** `conditions` come with the most slippery first. */
export function showConditions(conditions) {
  const [figure, note] = conditions.length ? lowest(conditions) : ["", ""];
  byId("brakes").parentNode.hidden = !conditions.length;
  setText(byId("brakes"), figure);
  setText(byId("brakes-note"), note);
  const content = JSON.stringify(conditions.map((one) => [one.scale, whereAndWho(one)]));
  if (content === listed) return; // leaves a reader's selection alone
  listed = content;
  byId("conditions").replaceChildren(
    ...conditions.map((one) => html("li", { class: kind(one) }, html("b", {}, label(one)), ` ${whereAndWho(one)}`)),
  );
}

/** `road` is null if nothing is known of its present. */
export function showNoise(road) {
  const sizes = [[road?.position_noise, "m"], [road?.speed_noise, "m/s"]].filter(([size]) => size != null);
  setText(byId("sensor"), !road ? "–" : road.too_rough ? "too rough" : road.filtered ? "filtered" : "unfiltered");
  byId("sensor").className = road?.too_rough ? "rough" : "";
  const measured = sizes.map(([size, unit]) => `${size.toFixed(2)} ${unit}`).join(", ");
  setText(byId("sensor-note"), road ? `noise ${measured || "not measured"}` : "");
}

/** A shape for the ground that a condition covers, and its label if that has a place. */
export function patch(condition, tag, outline, x, y) {
  return [
    svg(tag, { class: `condition ${kind(condition)}`, ...outline }, svg("title", {}, `${label(condition)}: ${whereAndWho(condition)}`)),
    ...(x === undefined ? [] : [svg("text", { class: `condition-label ${kind(condition)}`, x, y }, label(condition))]),
  ];
}

/** Returns a function that moves a label on by `step` until it is clear of the earlier ones. */
export function apart(step) {
  const taken = [];
  return (x, y) => {
    if (taken.length >= MOST_LABELS) return [];
    while (taken.some(([otherX, otherY]) => Math.abs(otherX - x) < 85 && Math.abs(otherY - y) < 12)) [x, y] = [x + step[0], y + step[1]];
    taken.push([x, y]);
    return [x, y];
  };
}
