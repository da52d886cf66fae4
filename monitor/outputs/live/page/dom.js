// Everything on the page is built from these, which never parse text as markup.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function percent(share) {
  if (share === null) return "no data";
  return share >= 0.001 ? `${(share * 100).toFixed(2)}%` : `${+(share * 100).toPrecision(2)}%`;
}

// A time this large counts from 1970.
export const clock = (time) =>
  time > 1e8 ? `${new Date(time * 1000).toISOString().slice(11, 19)} UTC` : `${time.toFixed(1)} s`;

export const milliseconds = (seconds) => `${Math.max(Math.round(seconds * 1000), 1).toLocaleString("en")} ms`;

export const ago = (seconds) =>
  seconds < 90 ? `${Math.round(seconds)} s ago` : seconds < 5400 ? `${Math.round(seconds / 60)} min ago` : `${Math.round(seconds / 3600)} h ago`;

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const roadLink = (road) => `#${new URLSearchParams({ road })}`;
