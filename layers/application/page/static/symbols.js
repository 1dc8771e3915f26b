// How each kind of node and link is drawn. Link symbols point along +x.

import { html, svg } from "./dom.js";

const BOW_TIE = "M-8-6V6L8-6V6Z";
const circle = (r) => `M${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0Z`;

export const ARROW = "M-3.5-5L5.5 0L-3.5 5Z";

export const NODE_SHAPES = {
  junction: circle(3.5),
  offtake: circle(6),
  supply: "M-6-6H6V6H-6Z",
};

export const ROLE_NAMES = { junction: "junction", offtake: "offtake", supply: "supply or held pressure" };

export const LINK_SHAPES = {
  compressor: `${circle(11)}M-7-8.4L10.4-3.4M-7 8.4L10.4 3.4`,
  valve: BOW_TIE,
  regulator: `${BOW_TIE}M0 0V-7M-4-7a4 3.5 0 0 1 8 0Z`,
  cooler: "M-9-9H9V9H-9ZM-9 0H-5L-2-5L2 5L5 0H9",
  resistor: "M-7-4H7V4H-7Z",
};

const entry = (shape, style, name) =>
  html("li", {}, svg("svg", { viewBox: "-12 -12 24 24", class: "icon", "aria-hidden": "true" },
    svg("path", { d: shape, class: style })), name);

/** The key to the symbols that this site has. */
export function symbolKey(site) {
  const roles = ["supply", "offtake"].filter((role) => site.nodes.some((node) => node.role === role));
  const kinds = Object.keys(LINK_SHAPES).filter((kind) => site.links.some((link) => link.kind === kind));
  return [
    roles.map((role) => entry(NODE_SHAPES[role], "node", ROLE_NAMES[role])),
    kinds.map((kind) => entry(LINK_SHAPES[kind], "equipment", kind)),
    kinds.includes("valve") && entry(LINK_SHAPES.valve, "equipment idle", "closed or stopped"),
  ];
}
