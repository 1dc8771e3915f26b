// The schematic panel: the drawing, its controls and its key.

import { html, render, svg } from "./dom.js";
import { quantity, unitName } from "./format.js";
import { linkGas, nodeOfftake } from "./quality.js";
import { Frame } from "./frame.js";
import { bounds, distance, distanceToRoute } from "./geometry.js";
import { go } from "./route.js";
import { fitScene } from "./scene.js";
import { symbolKey } from "./symbols.js";
import { Viewport } from "./viewport.js";

const REACH = 14;
/** Pixels that the links at an asset should have before it counts as legible. */
const LEGIBLE_LENGTH = 130;

export class Schematic {
  #canvas = svg("svg", {
    class: "schematic",
    tabindex: 0,
    role: "application",
    "aria-label": "Schematic. Arrow keys pan, plus and minus zoom, zero fits.",
  });
  #totals = html("span", { class: "totals" });
  #viewport = new Viewport(this.#canvas, { onchange: () => this.#redraw(), ontap: (point) => this.#tap(point) });
  #scene;
  #frame;
  #selected;
  #revealed;
  #pending = false;

  constructor(site) {
    this.site = site;
    const tool = (label, text, onclick) => html("button", { type: "button", "aria-label": label, onclick }, text);
    this.element = html("section", { class: `panel drawing ${site.layout}`, "aria-label": "Network" },
      html("div", { class: "toolbar" }, this.#finder(), this.#totals,
        html("span", { class: "zoom" },
          tool("Zoom out", "−", () => this.#viewport.zoomBy(1 / 1.6)),
          tool("Zoom in", "+", () => this.#viewport.zoomBy(1.6)),
          tool("Fit to the screen", "Fit", () => this.#viewport.fit()))),
      html("div", { class: "canvas" }, this.#canvas),
      html("ul", { class: "key" },
        html("li", {}, html("span", { class: "pressure" }, "Pressure"), unitName(site.units.pressure)),
        html("li", {}, html("span", { class: "flow" }, "Flow"), unitName(site.units.flow)),
        symbolKey(site)));
    this.element.style.setProperty("--columns", bounds(site.nodes.map((node) => node.point)).size[0]);
    new ResizeObserver(() => this.#fit()).observe(this.#canvas);
  }

  update(selected) {
    this.#selected = selected;
    const { site } = this;
    const known = site.row("network", site.name).linepack_kg != null;
    const total = (amounts) => (known ? amounts.reduce((sum, amount) => sum + Math.max(amount ?? 0, 0), 0) : null);
    render(this.#totals, [
      ["Throughput", quantity(total(site.nodes.map((node) => nodeOfftake(site, node))), site.units.flow)],
      ["Linepack", quantity(total(site.links.map((link) => linkGas(site, link))), site.units.gas)],
    ].map(([name, value]) => value && html("span", {}, `${name} `, html("b", {}, value))));
    this.#redraw();
  }

  #finder() {
    const ids = this.site.assetIds();
    const find = (input) => {
      const typed = input.value.trim().toLowerCase();
      const asset = ids.find((id) => id === input.value) ?? ids.find((id) => id.toLowerCase() === typed)
        ?? ids.find((id) => id.toLowerCase().includes(typed));
      input.setCustomValidity(asset ? "" : "No node, link, sensor or source has that name.");
      if (!input.reportValidity() || !typed) return;
      input.value = "";
      go({ site: this.site.name, asset });
    };
    const input = html("input", {
      type: "search",
      list: "assets",
      placeholder: "Find an asset",
      "aria-label": "Find an asset",
      oninput: (event) => {
        input.setCustomValidity("");
        const picked = (event.inputType ?? "insertReplacementText") === "insertReplacementText";
        if (picked) find(input);
      },
      onkeydown: (event) => event.key === "Enter" && find(input),
    });
    return [input, html("datalist", { id: "assets" }, ids.map((value) => html("option", { value })))];
  }

  #fit() {
    const { clientWidth, clientHeight } = this.#canvas;
    if (!clientWidth) return;
    const [old, viewport] = [this.#scene, this.#viewport];
    const scene = (this.#scene = fitScene(this.site, clientWidth, clientHeight));
    if (!old || viewport.zoom === 1) return viewport.fit();
    // A banner or a panel has changed the room: the same place stays in the middle.
    const point = viewport.fromScreen(old.middle).map((at, axis) =>
      scene.middle[axis] + ((at - old.middle[axis]) * scene.scale[axis]) / old.scale[axis]);
    viewport.centreOn(point, Math.max((viewport.zoom * old.scale[0]) / scene.scale[0], 1));
  }

  #redraw() {
    if (this.#pending || !this.#scene) return;
    this.#pending = true;
    requestAnimationFrame(() => {
      if (this.#viewport.centre.join() !== this.#scene.middle.join()) this.#fit();
      if (this.#revealed !== this.#selected) this.#reveal();
      this.#pending = false;
      this.#frame = new Frame(this.site, this.#scene, this.#viewport, this.#selected);
      render(this.#canvas, this.#frame.draw().map((layer) => svg("g", {}, layer)));
    });
  }

  /** Moves to an asset that was chosen elsewhere than on the drawing, if it cannot be read there. */
  #reveal() {
    this.#revealed = this.#selected;
    const id = this.site.placeOf(this.#selected);
    const asset = [...this.#scene.nodes, ...this.#scene.links].find((one) => one.id === id);
    if (!asset) return;
    const links = this.#scene.links.filter((link) => [link.id, link.from, link.to].includes(id));
    const extent = Math.hypot(...bounds([asset.point, ...links.flatMap((link) => link.route)]).size);
    const zoom = this.site.layout === "grid" || !extent ? 1 : LEGIBLE_LENGTH / extent;
    const inSight = this.#viewport.toScreen(asset.point)
      .every((at, axis) => at > 0 && at < 2 * this.#viewport.centre[axis]);
    if (!inSight || zoom > this.#viewport.zoom) {
      this.#viewport.centreOn(asset.point, Math.max(zoom, this.#viewport.zoom));
    }
  }

  #tap(point) {
    if (!this.#frame) return;
    const { nodes, links, space } = this.#frame;
    const inside = ([x, y, width, height]) =>
      point[0] >= x && point[0] <= x + width && point[1] >= y && point[1] <= y + height;
    const [nearest] = [
      // A node wins over the links that meet at it.
      ...nodes.map((node) => ({ id: node.id, away: distance(point, node.point) - 8 })),
      ...links.map((link) => ({ id: link.id, away: distanceToRoute(point, link.route) })),
    ].filter(({ away }) => away < REACH).sort((a, b) => a.away - b.away);
    const asset = space.boxes.find(({ box }) => inside(box))?.asset ?? nearest?.id;
    if (!asset) return;
    this.#selected = this.#revealed = asset;
    go({ site: this.site.name, asset });
  }
}
