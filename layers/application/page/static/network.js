import { AssetPanel } from "./asset.js";
import { html } from "./dom.js";
import { Schematic } from "./schematic.js";

/** The schematic, and under it the chosen asset. */
export class NetworkView {
  constructor(site) {
    this.schematic = new Schematic(site);
    this.asset = new AssetPanel(site);
    this.element = html("div", { class: "network" }, this.schematic.element, this.asset.element);
  }

  update({ asset }) {
    this.element.classList.toggle("with-asset", Boolean(asset));
    this.schematic.update(asset);
    this.asset.update(asset);
  }
}
