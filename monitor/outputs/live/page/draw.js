// A road of lanes, the chart, and how a vehicle looks on any picture.

import { apart, patch } from "./conditions.js";
import { percent, svg } from "./dom.js";

const LANE = 13, ABOVE = 13, BELOW = 15, PIXELS_PER_METRE = 2, MAX_LANE_ROWS = 20;
const MARKS = { failing: "▼", overlap: "✕", unknown: "?" };
const NO_DEMAND = { free: "no leader in view", unknown: "not tested", context: "a leader beyond this road", overlap: "overlap" };
export const HISTORY_SECONDS = 300;

/** The stretch and lanes seen so far, so that the picture does not jump about. */
export class Extent {
  start = Infinity;
  end = -Infinity;
  lanes = [];

  include(positions, lanes) {
    this.start = Math.min(this.start, Math.floor(Math.min(...positions) / 100) * 100);
    this.end = Math.max(this.end, Math.floor(Math.max(...positions) / 100 + 1) * 100);
    const known = new Set([...this.lanes, ...lanes]);
    this.lanes = [...(known.size > MAX_LANE_ROWS ? new Set(lanes) : known)];
    this.lanes.sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  }
}

export function vehicleClass(picture, i) {
  const verdict = picture.verdict[i], demand = picture.demand[i], alarm = picture.alarm[i] ? " in-alarm" : "";
  if (verdict !== "manageable" && verdict !== "warning") return verdict + alarm;
  return (demand < 0.25 ? "demand-0" : demand < 0.6 ? "demand-1" : "demand-2") + alarm;
}

export function about(picture, i) {
  const demand = picture.demand[i], speed = picture.speed[i];
  const need = NO_DEMAND[picture.verdict[i]] ?? (demand === null ? "not manageable" : `demand ${Math.round(Math.max(demand, 0) * 100)}%`);
  const pace = speed === null ? "speed unknown" : `${Math.round(speed * 3.6)} km/h`;
  return `${picture.id[i]}, lane ${picture.lane[i]}, ${pace}: ${need}${picture.alarm[i] ? ", ALARM" : ""}`;
}

/** What is drawn over a vehicle, so that no state is told by its colour alone. */
export function mark(picture, i, x, y, halfLength, halfWidth) {
  const verdict = picture.verdict[i], marks = [];
  if (picture.alarm[i]) marks.push(svg("circle", { class: "ring", cx: x, cy: y, r: halfLength + 7 }));
  if (picture.incident[i]) marks.push(svg("text", { class: "mark incident", x: x + halfLength + 10, y: y + 4 }, "INCIDENT"));
  if (MARKS[verdict]) marks.push(svg("text", { class: `mark ${verdict}`, x, y: y - halfWidth - 2 }, MARKS[verdict]));
  return marks;
}

/** The road runs left to right, and wraps like a line of text. */
export function drawRoad(target, picture, rows, extent, conditions) {
  extent.include(rows.map((i) => picture.position[i]), rows.map((i) => picture.lane[i]));
  const width = target.clientWidth, lanes = extent.lanes, length = extent.end - extent.start;
  const mostStrips = Math.max(1, Math.min(6, Math.floor(MAX_LANE_ROWS / lanes.length)));
  const wanted = Math.min(mostStrips, Math.ceil((length * PIXELS_PER_METRE) / width));
  const stripLength = Math.ceil(length / wanted / 50) * 50, scale = width / stripLength;
  const strips = Math.ceil(length / stripLength), pitch = ABOVE + lanes.length * LANE + BELOW;
  const shapes = [], marks = [];
  for (let strip = 0; strip < strips; strip++) {
    const top = strip * pitch + ABOVE, from = extent.start + strip * stripLength;
    const to = Math.min(from + stripLength, extent.end), right = (to - from) * scale;
    const height = lanes.length * LANE, y = top + height + 12;
    shapes.push(svg("rect", { class: "asphalt", y: top, width: right, height }));
    for (let line = top + LANE; line < top + height; line += LANE) {
      shapes.push(svg("line", { class: "marking", x2: right, y1: line, y2: line }));
    }
    const clear = apart([10, 0]);
    for (const condition of conditions.filter(({ radius }) => radius === null)) {
      const x = Math.max((condition.from ?? from) - from, 0) * scale, end = (Math.min(condition.to ?? to, to) - from) * scale;
      const at = end > x && clear(Math.min(x + 2, width - 85), top - 3);
      if (at) shapes.push(...patch(condition, "rect", { x, y: top, width: end - x, height }, ...at));
    }
    shapes.push(svg("text", { y }, `${from.toLocaleString("en")} m →`));
    if (right > 150) {
      shapes.push(svg("text", { x: right, y, "text-anchor": "end" }, `${to.toLocaleString("en")} m`));
    }
  }
  const rowOf = new Map(lanes.map((lane, row) => [lane, row]));
  rows.forEach((i) => {
    const along = picture.position[i] - extent.start, strip = Math.floor(along / stripLength);
    const front = (along - strip * stripLength) * scale, size = Math.max(picture.length[i] * scale, 2.5);
    const y = strip * pitch + ABOVE + rowOf.get(picture.lane[i]) * LANE + 3;
    const box = { x: front - size, y, width: size, height: LANE - 6, rx: 1.5 };
    shapes.push(svg("rect", { class: `vehicle ${vehicleClass(picture, i)}`, ...box }, svg("title", {}, about(picture, i))));
    marks.push(...mark(picture, i, front - size / 2, y + box.height / 2, size / 2, box.height / 2));
  });
  target.setAttribute("height", strips * pitch);
  target.replaceChildren(...shapes, ...marks);
}

/** `slices` maps a slice's number to its pairs and failures; `latest` is the one under way. */
export function drawHistory(target, slices, latest, seconds) {
  const left = 46, top = 8, height = target.clientWidth > 400 ? 260 : 150, width = target.clientWidth - left;
  const count = Math.max(30, Math.min(latest - Math.min(latest, ...slices.keys()) + 1, HISTORY_SECONDS / seconds));
  const rates = Array.from({ length: count }, (_, i) => {
    const [pairs, failing] = slices.get(latest - Math.floor(count) + 1 + i) ?? [0, 0];
    return pairs ? failing / pairs : null;
  });
  const highest = Math.max(0.001, ...rates), power = 10 ** Math.floor(Math.log10(highest));
  const ceiling = [1, 2, 4, 6, 10].map((step) => step * power).find((value) => value >= highest);
  const step = width / rates.length, bottom = top + height;
  const shapes = rates.flatMap((rate, i) => {
    const column = { x: left + i * step, width: step + 0.5 };
    if (rate === null) return [svg("rect", { class: "no-data", ...column, y: top, height })];
    const size = rate && Math.max((rate / ceiling) * height, 2);
    return [
      svg("rect", { class: "seen", ...column, y: bottom, height: 2 }),
      svg("rect", { class: "bar", ...column, width: step * 0.85, y: bottom - size, height: size }),
    ];
  });
  for (const share of [0, 0.5, 1]) {
    const y = bottom - share * height;
    if (share) shapes.push(svg("line", { class: "grid", x1: left, x2: left + width, y1: y, y2: y }));
    shapes.push(svg("text", { x: left - 5, y: y + 4, "text-anchor": "end" }, percent(share * ceiling)));
  }
  shapes.push(svg("text", { x: left, y: bottom + 17 }, `${Math.round(rates.length * seconds)} s ago`));
  shapes.push(svg("text", { x: left + width, y: bottom + 17, "text-anchor": "end" }, "now"));
  target.setAttribute("height", bottom + 22);
  target.replaceChildren(...shapes);
}
