// Draws one frame of the schematic: the network, then its troubles, then the labels that fit.

import { svg } from "./dom.js";
import { fromSi, number } from "./format.js";
import { linkFlow } from "./quality.js";
import { bounds, moved, path } from "./geometry.js";
import { ABOVE, BELOW, CORNERS, LabelSpace, line } from "./labels.js";
import { drawTroubles } from "./troubles.js";
import { ARROW, LINK_SHAPES, NODE_SHAPES } from "./symbols.js";

const MOST_LABELS = 160;
/** A flow below this share of the largest has no direction worth showing. */
const STILL = 1e-5;
const ROOM_FOR_A_SYMBOL = 18;
const ROOM_FOR_A_LABEL = 26;
const NODE_PRIORITY = { supply: 0, offtake: 1, junction: 2 };

export class Frame {
  constructor(site, scene, viewport, selected) {
    const [width, height] = viewport.centre.map((half) => 2 * half);
    const inSight = ({ low, high }) => high[0] > 0 && low[0] < width && high[1] > 0 && low[1] < height;
    const onScreen = (asset) => ({ ...asset, point: viewport.toScreen(asset.point) });
    this.site = site;
    this.selected = selected;
    this.space = new LabelSpace(width, height);
    this.size = Math.min(Math.max((scene.usualLength * viewport.zoom) / 36, 0.45), 1);
    this.largestFlow = site.links.reduce((most, link) => Math.max(most, Math.abs(this.#flow(link) ?? 0)), 0);
    this.nodes = scene.nodes.map(onScreen).filter(({ point }) => inSight({ low: point, high: point }));
    this.links = scene.links
      .map((link) => ({ ...onScreen(link), route: link.route.map(viewport.toScreen), span: link.span * viewport.zoom }))
      .filter((link) => inSight(bounds(link.route)));
  }

  /** The layers, from the back. */
  draw() {
    const lines = this.links.map((link) => this.#line(link));
    const symbols = [this.links.map((link) => this.#symbol(link)), this.nodes.map((node) => this.#node(node))];
    const troubles = drawTroubles(this);
    return [this.#selection(), troubles.bands, lines, symbols, troubles.marks, this.#labels(), troubles.labels];
  }

  #flow(link) {
    return linkFlow(this.site, link);
  }

  #isStill(link) {
    return Math.abs(this.#flow(link) ?? 0) <= STILL * this.largestFlow;
  }

  #line(link) {
    this.space.blockRoute(link.route);
    const share = Math.abs(this.#flow(link) ?? 0) / (this.largestFlow || 1);
    return svg("path", {
      class: this.#isStill(link) ? "link still" : "link",
      d: path(link.route),
      "stroke-width": ((1.6 + 2.4 * Math.sqrt(share)) * Math.max(this.size, 0.7)).toFixed(1),
    });
  }

  #symbol(link) {
    const shape = LINK_SHAPES[link.kind];
    const cramped = link.span < ROOM_FOR_A_SYMBOL;
    if ((cramped && link.kind !== "compressor") || (!shape && this.#isStill(link))) return null;
    const size = cramped ? 0.6 : shape ? Math.min(link.span / 28, 1) : Math.max(this.size, 0.7);
    this.space.blockPoint(link.point, size * (link.kind === "compressor" ? 11 : shape ? 9 : 4));
    const angle = link.angle + (!shape && this.#flow(link) < 0 ? 180 : 0);
    const idle = this.site.isClosed(link) || this.site.row("compressor", link.id).status === "stopped";
    return svg("path", {
      class: shape ? `equipment ${idle ? "idle" : ""}` : "arrow",
      d: shape ?? ARROW,
      transform: `${moved(link.point, angle)} scale(${size.toFixed(2)})`,
    });
  }

  #node({ point, role }) {
    this.space.blockPoint(point, this.size * (role === "junction" ? 3.5 : 6));
    const transform = `${moved(point)} scale(${this.size.toFixed(2)})`;
    return svg("path", { class: `node ${role}`, d: NODE_SHAPES[role], transform });
  }

  #selection() {
    const id = this.site.placeOf(this.selected);
    const node = this.nodes.find((one) => one.id === id);
    const link = this.links.find((one) => one.id === id);
    return [
      node && svg("circle", { class: "selected", r: 13, transform: moved(node.point) }),
      link && svg("path", { class: "selected", d: path(link.route) }),
    ];
  }

  /** The line of a label that gives a node's pressure or a link's flow. */
  #value(id) {
    const { site } = this;
    if (site.link.has(id)) return line("flow", this.#flowText(site.link.get(id)));
    return line("pressure", number(fromSi(site.row("node", id).pressure_pa, site.units.pressure)));
  }

  #labels() {
    const { selected } = this;
    const wanted = [
      ...this.nodes.filter(({ id, role }) => id === selected || role !== "junction" || this.size > 0.6).map(({ id, point, role }) =>
        ({ asset: id, point, priority: NODE_PRIORITY[role], gap: 9, sides: [...ABOVE, ...CORNERS] })),
      ...this.links
        .filter(({ id, span, kind }) => id === selected || (span > ROOM_FOR_A_LABEL && kind !== "short_pipe"))
        .map(({ id, point, kind }) =>
          ({ asset: id, point, priority: kind === "compressor" ? 0 : 3, gap: kind in LINK_SHAPES ? 14 : 9, sides: BELOW })),
    ];
    const rank = (label) => (label.asset === selected ? -1 : label.priority);
    const placed = [];
    for (const label of wanted.sort((a, b) => rank(a) - rank(b))) {
      if (this.space.boxes.length >= MOST_LABELS) break;
      const lines = [line("name", label.asset), this.#value(label.asset)];
      placed.push(this.space.place({ ...label, lines, leader: this.site.layout !== "grid", plate: label.asset === selected ? "chosen" : null }));
    }
    return placed;
  }

  /** The arrow gives the direction; equipment has none, so reverse flow there keeps its sign. */
  #flowText(link) {
    const flow = this.#flow(link);
    if (flow == null) return number(null);
    if (this.#isStill(link)) return "0";
    return number(fromSi(link.kind in LINK_SHAPES ? flow : Math.abs(flow), this.site.units.flow), 3);
  }
}
