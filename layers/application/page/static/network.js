import { AssetPanel } from "./asset.js";
import { html } from "./dom.js";
import { Schematic } from "./schematic.js";

/** The schematic, and under it the chosen asset. */
export class NetworkView {
  #shown;

  constructor(site) {
    this.schematic = new Schematic(site);
    this.asset = new AssetPanel(site);
    this.element = html("div", { class: "network" }, this.schematic.element, this.asset.element);
  }

  update({ asset }) {
    this.schematic.update(asset);
    this.asset.update(asset);
    // On a small screen the panel is far below the asset that was tapped.
    if (asset && asset !== this.#shown && this.asset.element.getBoundingClientRect().top > innerHeight * 0.85) {
      this.asset.element.scrollIntoView();
    }
    this.#shown = asset;
  }
}
