// Plays an incident's clip. The report embeds this file too, so it imports nothing and needs no style sheet.

const ASPHALT = "#2a3240", LINE = "#5b667b", TEXT = "#e9edf3";
const COLOURS = ["#6f8fbf", "#ffc933", "#ff6b6b"]; // passing by, taken in, and the worst pair
const PLAN_HEIGHT = 34, MARGIN = 4.5, POST_SPACING = 20; // metres

function make(tag, attributes = {}, ...children) {
  const drawn = ["svg", "g", "rect", "line", "text", "circle", "title"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** The ground has fixed marks, so that motion shows although the view follows a vehicle. */
function ground(clip, left, top, width, height) {
  const marks = [make("rect", { x: left, y: top, width, height, fill: ASPHALT })];
  const first = (edge) => Math.floor(edge / POST_SPACING) * POST_SPACING;
  if (clip.lanes.length) {
    for (let lane = 0; lane <= clip.lanes.length; lane++) {
      const y = lane * clip.lane_width, dashes = lane % clip.lanes.length ? { "stroke-dasharray": "4 6" } : {};
      marks.push(make("line", { x1: first(left), x2: left + width, y1: y, y2: y, stroke: LINE, "stroke-width": 0.15, ...dashes }));
    }
    return marks;
  }
  for (let x = first(left); x < left + width; x += POST_SPACING / 2) {
    for (let y = first(top); y < top + height; y += POST_SPACING / 2) marks.push(make("circle", { cx: x, cy: y, r: 0.2, fill: LINE }));
  }
  return marks;
}

function draw(picture, clip, frame) {
  const width = picture.clientWidth < 600 ? 70 : 130, [x, y] = frame.look_at, left = x - width / 2;
  const height = clip.lanes.length ? clip.lanes.length * clip.lane_width + 2 * MARGIN : PLAN_HEIGHT;
  const top = clip.lanes.length ? -MARGIN : y - height / 2, font = { "font-size": 13 * width / (picture.clientWidth || 900), fill: TEXT };
  const bodies = [], labels = [];
  for (const [number, cx, cy, angle, speed] of frame.rows) {
    const { id, length, role } = clip.vehicles[number], size = Math.max(length, 0.4), breadth = length > 8 ? 2.5 : 1.8;
    const about = `${id}: ${speed < 0 ? "speed unknown" : `${Math.round(speed * 3.6)} km/h`}`;
    const body = { x: -size / 2, y: -breadth / 2, width: size, height: breadth, rx: 0.4, fill: COLOURS[role], stroke: ASPHALT, "stroke-width": 0.1 };
    bodies.push(make("rect", { class: "clip-vehicle", ...body, transform: `translate(${cx} ${cy}) rotate(${angle})` }, make("title", {}, about)));
    if (role === 2) {
      const behind = cx <= x;
      labels.push(make("text", { x: cx + (behind ? 1 : -1), y: cy - 2, "text-anchor": behind ? "end" : "start", ...font }, about));
    }
  }
  picture.setAttribute("viewBox", `${left} ${top} ${width} ${height}`);
  picture.replaceChildren(...ground(clip, left, top, width, height), ...bodies, ...labels);
}

/** Fills `container` with a player. Returns its controls: `play`, and `extend` for a clip that has grown. */
export function player(container, clip) {
  const picture = make("svg", { role: "img", "aria-label": "The vehicles around the incident, from above", width: "100%" });
  const button = make("button", { type: "button" }, "Play"), clock = make("output");
  const slider = make("input", { type: "range", min: 0, max: clip.frames.length - 1, "aria-label": "Time in the clip" });
  const controls = make("p", {}, button, slider, clock);
  Object.assign(controls.style, { display: "flex", gap: "0.6rem", alignItems: "center", margin: "0.4rem 0" });
  Object.assign(slider.style, { flex: 1, minWidth: 0 });
  button.style.minWidth = clock.style.minWidth = "4.2rem";
  container.replaceChildren(picture, controls);
  let timer = null;

  function show() {
    const frame = clip.frames[slider.valueAsNumber], since = frame.time - clip.start;
    draw(picture, clip, frame);
    clock.textContent = `${since < -0.05 ? "−" : "+"}${Math.abs(since).toFixed(1)} s`;
  }
  function pause() {
    clearTimeout(timer);
    timer = null;
    button.textContent = "Play";
  }
  function proceed() {
    const [now, next] = clip.frames.slice(slider.valueAsNumber);
    if (!next || !picture.isConnected) return pause();
    timer = setTimeout(() => (slider.valueAsNumber++, show(), proceed()), (next.time - now.time) * 1000);
  }
  function play() {
    pause();
    if (slider.valueAsNumber === clip.frames.length - 1 || !slider.dataset.moved) slider.value = 0;
    slider.dataset.moved = "yes";
    button.textContent = "Pause";
    show();
    proceed();
  }
  button.addEventListener("click", () => (timer === null ? play() : pause()));
  slider.addEventListener("input", () => (pause(), (slider.dataset.moved = "yes"), show()));
  slider.value = Math.max(clip.frames.findIndex((frame) => frame.time >= clip.start), 0);
  show();
  return {
    play,
    extend(longer) {
      clip = longer;
      slider.max = clip.frames.length - 1;
    },
  };
}
