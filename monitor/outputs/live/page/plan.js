// A site with coordinates, from above: the ground on a canvas, and the traffic over it.

import { apart, patch } from "./conditions.js";
import { byId, counted, svg } from "./dom.js";
import { about, mark, vehicleClass } from "./draw.js";
import { Layout } from "./layout.js";

const MOST_TRACES = 12000, LONGEST_LINK = 2.5, TOP_SPEED = 80, USUAL_LANE = 3.4, REDRAW_MS = 1500;
const FURTHEST_ZOOM = 24, KEY_HEIGHT = 34;

export class Plan {
  lanes = [];
  traces = new Map();
  last = { time: -Infinity, points: new Map() };
  zoom = null; // { point, scale }
  fittedAt = -Infinity;
  paintedAt = -Infinity;

  /** Each answer has an origin of its own; the first one's is kept. */
  constructor(ground) {
    this.ground = ground;
  }

  converter({ origin, unit }) {
    const own = this.ground, apart = origin.map((value, axis) => value - own.origin[axis]);
    if (own.degrees) apart[0] -= 360 * Math.round(apart[0] / 360);
    return (point) => point.map((metres, axis) => (metres / unit[axis] + apart[axis]) * own.unit[axis]);
  }

  takeSite(site) {
    if (site.ground?.degrees !== this.ground.degrees) return;
    const convert = this.converter(site.ground);
    this.lanes = site.lanes.map(({ width, line }) => ({ width, line: line.map(convert) }));
    for (const segment of site.traces) this.trace(...segment.map(convert));
    this.whole = null;
  }

  trace(from, to) {
    const key = from.map((metres) => Math.floor(metres / 2)).join();
    if (!this.traces.has(key)) this.traces.set(key, [from, to]);
    if (this.traces.size > MOST_TRACES) this.traces.delete(this.traces.keys().next().value);
  }

  take(picture, conditions) {
    const convert = this.converter(picture.ground), seconds = picture.time - this.last.time;
    this.picture = picture;
    this.circles = conditions.filter(({ centre }) => centre).map((one) => ({ ...one, centre: convert(one.centre) }));
    this.everywhere = conditions.filter((one) => one.radius === null && one.from === null && one.to === null);
    this.unmarked = conditions.length - this.circles.length - this.everywhere.length;
    this.vehicles = picture.id.flatMap((id, i) => {
      if (picture.east[i] === null) return [];
      const leader = picture.leader_east[i] === null ? null : convert([picture.leader_east[i], picture.leader_north[i]]);
      return [{ i, id, point: convert([picture.east[i], picture.north[i]]), leader }];
    });
    this.spots = picture.hot_spots.at.map((point, i) => ({ point: convert(point), episodes: picture.hot_spots.episodes[i] }));
    for (const { id, point } of seconds > 0 && seconds <= LONGEST_LINK ? this.vehicles : []) {
      const from = this.last.points.get(id);
      if (from && Math.hypot(point[0] - from[0], point[1] - from[1]) <= TOP_SPEED * seconds) this.trace(from, point);
    }
    this.last = { time: picture.time, points: new Map(this.vehicles.map(({ id, point }) => [id, point])) };
  }

  /** Around a pixel; by default around the most pressing vehicle, and then the middle. */
  zoomBy(factor, pixel) {
    const { layout } = this, scale = Math.min(layout.scale * factor, FURTHEST_ZOOM);
    const point = pixel ? layout.point(...pixel) : (this.zoom?.point ?? this.vehicles.at(-1).point);
    this.zoom = scale > this.whole.scale * 1.01 ? { point, scale } : null;
    this.draw();
  }

  pan(right, down) {
    if (!this.zoom) return;
    this.zoom = { ...this.zoom, point: this.layout.point(this.layout.width / 2 - right, this.layout.height / 2 - down) };
    this.draw();
  }

  outside(layout) {
    return this.vehicles.filter(({ point }) => !layout.panels.some((panel) => layout.holds(panel, point))).length;
  }

  draw() {
    const target = byId("plan"), width = target.parentNode.clientWidth, now = performance.now();
    if (this.whole?.width !== width || (now - this.fittedAt > REDRAW_MS && this.outside(this.whole))) {
      const points = [...[...this.traces.values()].flat(), ...this.vehicles.map(({ point }) => point)];
      this.whole = Layout.fitting(points, width, Math.max(Math.min(innerHeight * 0.62, 620), 380));
      this.fittedAt = now;
    }
    const layout = (this.layout = this.zoom ? this.whole.zoomed(this.zoom.point, this.zoom.scale) : this.whole);
    const shape = JSON.stringify(layout);
    if (shape !== this.painted || (!this.lanes.length && now - this.paintedAt > REDRAW_MS)) {
      this.paint(layout);
      [this.painted, this.paintedAt] = [shape, now];
    }
    target.classList.toggle("zoomed", Boolean(this.zoom));
    target.setAttribute("height", layout.height + KEY_HEIGHT);
    target.replaceChildren(...layout.panels.map((panel) => this.traffic(layout, panel)), key(layout));
  }

  paint(layout) {
    const canvas = byId("ground"), pen = canvas.getContext("2d"), style = getComputedStyle(canvas);
    [canvas.width, canvas.height] = [layout.width * devicePixelRatio, layout.height * devicePixelRatio];
    const colour = (name) => style.getPropertyValue(name);
    const lines = this.lanes.length ? this.lanes : [...this.traces.values()].map((line) => ({ width: USUAL_LANE, line }));
    for (const panel of layout.panels) {
      pen.save();
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.translate(panel.left, panel.top);
      pen.beginPath(), pen.rect(0, 0, panel.width, panel.height), pen.clip();
      pen.fillStyle = colour("--page"), pen.fill();
      const near = lines.filter(({ line }) => this.lanes.length || layout.holds(panel, line[0], 100 * layout.scale));
      const pixels = near.map(({ line }) => line.map((point) => layout.pixel(panel, point)));
      const stroke = (name, widthOf) => {
        pen.strokeStyle = colour(name);
        pixels.forEach((line, i) => {
          pen.lineWidth = widthOf(near[i].width * layout.scale);
          pen.beginPath(), line.forEach((pixel) => pen.lineTo(...pixel)), pen.stroke();
        });
      };
      pen.lineJoin = "round";
      if (this.lanes.length) stroke("--line", (width) => Math.max(width + 1, 2.5));
      else pen.lineCap = "round";
      stroke("--asphalt", (width) => Math.max(width - (this.lanes.length ? 1 : 0), 1.5));
      if (!this.lanes.length) stroke("--trace", () => 0.7);
      pen.restore();
    }
  }

  traffic(layout, panel) {
    const { picture } = this, { scale } = layout, links = [], bodies = [], marks = [];
    const spots = this.spots.filter(({ point }) => layout.holds(panel, point)).map(({ point, episodes }) => {
      const [cx, cy] = layout.pixel(panel, point), r = Math.min(7 + 4 * Math.sqrt(episodes), 30);
      return svg("circle", { class: "hot-spot", cx, cy, r }, svg("title", {}, `${counted(episodes, "episode")} here of late`));
    });
    for (const { i, point, leader } of this.vehicles) {
      const [x, y] = layout.pixel(panel, point), kind = vehicleClass(picture, i);
      if (leader && (layout.holds(panel, point) || layout.holds(panel, leader))) {
        const [x2, y2] = layout.pixel(panel, leader);
        links.push(svg("line", { class: `link ${kind}`, x1: x, y1: y, x2, y2 }));
      }
      if (!layout.holds(panel, point, 10 * scale)) continue;
      const front = Math.max(picture.length[i] * scale, 4) / 2, side = Math.max(picture.width[i] * scale, 2.5) / 2;
      const heading = picture.heading[i], shoulder = front - Math.min(side, front / 2);
      const outline = heading === null
        ? `M${side},0A${side},${side} 0 1 0 ${side},0.01Z`
        : `M${-front},${-side}H${shoulder}L${front},0L${shoulder},${side}H${-front}Z`;
      const transform = `translate(${x} ${y}) rotate(${(heading ?? 0) - 90 + (layout.angle * 180) / Math.PI})`;
      bodies.push(svg("path", { class: `vehicle ${kind}`, d: outline, transform }, svg("title", {}, about(picture, i))));
      marks.push(...mark(picture, i, x, y, front, side));
    }
    const box = { x: panel.left, y: panel.top, width: panel.width, height: panel.height };
    return svg("svg", box, ...this.conditions(layout, panel), ...spots, ...links, ...bodies, ...marks);
  }

  conditions(layout, panel) {
    const { width, height } = panel, clear = apart([0, 12]), within = (value, low, high) => Math.max(Math.min(value, high), low);
    const circles = this.circles.flatMap((one) => {
      const [cx, cy] = layout.pixel(panel, one.centre), r = one.radius * layout.scale;
      if (Math.hypot(cx - within(cx, 0, width), cy - within(cy, 0, height)) > r) return [];
      return patch(one, "circle", { cx, cy, r }, ...clear(within(cx - 35, 4, width - 85), within(cy - r + 16, 14, height - 4)));
    });
    return [...this.everywhere.flatMap((one) => patch(one, "rect", { width, height }, ...clear(4, 14))), ...circles];
  }

  notes() {
    const outside = this.zoom ? 0 : this.outside(this.whole);
    return [
      this.lanes.length ? "Lanes are from the map." : "Lanes are the traces of the traffic.",
      this.layout.panels.length > 1 && "The site goes on from each strip to the next.",
      this.unmarked && `Listed but not marked on the plan: ${counted(this.unmarked, "condition")}.`,
      outside && `Outside the picture: ${counted(outside, "vehicle")}.`,
    ];
  }
}

/** A scale bar, and north. */
function key({ scale, angle, width, height }) {
  const room = Math.min(width / 3, 160) / scale, power = 10 ** Math.floor(Math.log10(room));
  const metres = [5, 2, 1].map((step) => step * power).find((value) => value <= room), y = height + KEY_HEIGHT / 2 + 2;
  return svg(
    "g",
    { id: "key" },
    svg("path", { id: "scale-bar", d: `M1,${y - 4}v5h${metres * scale}v-5` }),
    svg("text", { x: metres * scale + 8, y: y + 3 }, `${metres.toLocaleString("en")} m`),
    svg("path", { id: "north", d: "M0,-12L5,9L0,5L-5,9Z", transform: `translate(${width - 14} ${y}) rotate(${(angle * 180) / Math.PI})` }),
    svg("text", { x: width - 30, y: y + 3, "text-anchor": "end" }, "North"),
  );
}

/** `current` gives the plan on show. A click zooms in, and a drag moves a zoomed plan. */
export function steer(current) {
  const target = byId("plan");
  let held = null;
  byId("zoom-in").onclick = () => current()?.zoomBy(2);
  byId("zoom-out").onclick = () => current()?.zoomBy(0.5);
  byId("zoom-whole").onclick = () => current()?.zoomBy(0);
  target.onpointerdown = (event) => {
    held = { x: event.clientX, y: event.clientY, moved: 0 };
    target.setPointerCapture(event.pointerId);
  };
  target.onpointermove = ({ clientX: x, clientY: y }) => {
    if (!held) return;
    current()?.pan(x - held.x, y - held.y);
    held = { x, y, moved: held.moved + Math.hypot(x - held.x, y - held.y) };
  };
  target.onpointercancel = () => (held = null);
  target.onpointerup = (event) => {
    const box = target.getBoundingClientRect();
    if (held?.moved < 5) current()?.zoomBy(2, [event.clientX - box.left, event.clientY - box.top]);
    held = null;
  };
}
