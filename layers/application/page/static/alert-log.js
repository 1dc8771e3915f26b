// The audit trail, newest first.

import { getSlowly } from "./api.js";
import { html, render } from "./dom.js";
import { Feed } from "./feed.js";
import { words } from "./format.js";
import { note, panel, problem, severityIcon, table } from "./parts.js";
import { assetLink } from "./route.js";

const LENGTH = 200;

export class AlertLog {
  #body = html("div");
  #feed = new Feed(10, (events) => this.#show(events), (error) => render(this.#body, problem(error.message)));
  element = panel("Audit trail", this.#body);

  constructor(site) {
    this.site = site;
  }

  update() {
    const states = this.site.alerts.map((alert) => alert.id + alert.state).join();
    this.#feed.want(states, () => getSlowly(this.site.path("alerts", "history"), { limit: LENGTH }));
  }

  #show(events) {
    const { site } = this;
    const columns = [
      { title: `Time, ${site.timezone}`, cell: (event) => html("time", {}, site.clock(event.time)) },
      {
        title: "Alert",
        cell: ({ alert }) => [severityIcon(alert.severity), ` ${words(alert.kind)} `, assetLink(site, alert.asset)],
      },
      { title: "Event", cell: (event) => [words(event.event), event.by && ` by ${event.by}`] },
      { title: "Note", class: "wide", cell: (event) => (event.by ? event.note : event.alert.message) },
    ];
    render(this.#body,
      events.length ? table(columns, events.toReversed(), (event) => event.event_id) : note("Nothing has happened yet."),
      events.length === LENGTH && note(`These are the latest ${LENGTH} events.`));
  }
}
