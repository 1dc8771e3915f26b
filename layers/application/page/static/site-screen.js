// One site: its tabs, the view that is open, and the alert list that is always beside it.

import { AlertList } from "./alert-list.js";
import { AlertLog } from "./alert-log.js";
import { CompressorsView } from "./compressors.js";
import { html, render } from "./dom.js";
import { LookAheadView } from "./look-ahead.js";
import { NetworkView } from "./network.js";
import { PowderView } from "./powder.js";
import { address } from "./route.js";
import { SensorsView } from "./sensors.js";

// A view is built from (site, refresh), and has `element` and `update(route)`.
const VIEWS = [
  { id: "network", title: "Network", View: NetworkView },
  { id: "alerts", title: "Alerts", View: AlertLog },
  { id: "compressors", title: "Compressors", View: CompressorsView, applies: (site) => site.compressors.length },
  { id: "black-powder", title: "Black powder", View: PowderView, applies: (site) => site.sources.length },
  { id: "look-ahead", title: "Look-ahead", View: LookAheadView },
  { id: "sensors", title: "Sensors", View: SensorsView, applies: (site) => site.sensors.length },
];

export class SiteScreen {
  #tabs = html("nav", { "aria-label": "Views" });
  #main = html("main");
  #built = new Map();

  constructor(site, refresh) {
    Object.assign(this, { site, refresh });
    this.views = VIEWS.filter((view) => view.applies?.(site) ?? true);
    this.alerts = new AlertList(site, refresh);
    this.element = html("div", { class: "site" }, this.#tabs, this.#main, this.alerts.element);
  }

  update(route) {
    const open = this.views.find((view) => view.id === route.view) ?? this.views[0];
    render(this.#tabs, this.views.map(({ id, title }) => html("a", {
      href: address({ site: this.site.name, view: id, asset: route.asset }),
      "aria-current": id === open.id && "page",
    }, title)));
    if (!this.#built.has(open)) this.#built.set(open, new open.View(this.site, this.refresh));
    const view = this.#built.get(open);
    if (this.element.dataset.view !== open.id) {
      this.element.dataset.view = open.id;
      this.#main.replaceChildren(view.element);
      for (const scroller of [this.#main, this.element.parentElement]) scroller.scrollTop = 0;
    }
    this.alerts.update();
    view.update(route);
  }
}
