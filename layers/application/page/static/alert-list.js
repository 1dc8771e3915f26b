// The alerts that need a person, with acknowledge and shelve.

import { post, session } from "./api.js";
import { openDialog } from "./dialog.js";
import { html, render } from "./dom.js";
import { words } from "./format.js";
import { choice, field, note, problem, severityIcon } from "./parts.js";
import { assetLink } from "./route.js";
import { isAside, isWaiting } from "./site.js";

const SHELVING_TIMES = [[900, "15 minutes"], [3600, "1 hour"], [8 * 3600, "8 hours"], [86400, "1 day"]];

export class AlertList {
  #heading = html("h2", { tabindex: -1 }, "Alerts");
  #announcement = html("span", { role: "status" });
  #failure = html("div");
  #list = html("div");
  element = html("aside", { class: "panel alerts", "aria-label": "Alerts" },
    html("div", { class: "toolbar" }, this.#heading, this.#announcement), this.#failure, this.#list);

  constructor(site, refresh) {
    Object.assign(this, { site, refresh });
  }

  update() {
    const { alerts, state } = this.site;
    const [shown, aside] = [alerts.filter((alert) => !isAside(alert)), alerts.filter(isAside)];
    const waiting = alerts.filter(isWaiting).length;
    const hadFocus = this.#list.contains(document.activeElement);
    const list = (key, some) => html("ul", { "data-key": key }, some.map((alert) => this.#item(alert)));
    render(this.#announcement, waiting > 0 && `${waiting} to acknowledge`);
    render(this.#list,
      shown.length ? list("shown", shown) : note(state.time ? "No alerts." : "No alerts are known."),
      aside.length > 0 && [html("h3", { "data-key": "heading" }, `Shelved and suppressed (${aside.length})`), list("aside", aside)]);
    // The button that was pressed is gone: the keyboard stays in the list.
    if (hadFocus && !this.#list.contains(document.activeElement)) this.#heading.focus({ preventScroll: true });
  }

  #item(alert) {
    const { site } = this;
    const name = `${words(alert.kind)} ${alert.asset}`;
    const button = (text, onclick) =>
      html("button", { type: "button", "data-key": text, "aria-label": `${text}: ${name}`, onclick }, text);
    return html("li", { "data-key": alert.id, class: `alert ${alert.severity} ${alert.state}` },
      html("h4", {}, severityIcon(alert.severity),
        html("span", {}, words(alert.kind), " ", assetLink(site, alert.asset)),
        html("small", {}, alert.severity)),
      html("p", {}, alert.message),
      html("footer", {},
        html("small", {}, html("b", {}, this.#state(alert)), html("time", {}, site.clock(alert.raised_at))),
        session.right === "operator" && [
          isWaiting(alert) && button("Acknowledge", () => this.#atOnce(alert, "acknowledge")),
          alert.state === "shelved"
            ? button("Unshelve", () => this.#atOnce(alert, "unshelve"))
            : button("Shelve", () => this.#shelve(alert, name)),
        ]));
  }

  #state({ state, shelved_until, suppressed_by: root, acknowledged_by }) {
    if (state === "shelved") return `Shelved until ${this.site.clock(shelved_until)}`;
    if (state === "suppressed" && root) return `Follows from ${words(root.kind).toLowerCase()} ${root.asset}`;
    if (state === "acknowledged" && acknowledged_by) return `Acknowledged by ${acknowledged_by}`;
    return state === "returned" ? "Over, unacknowledged" : words(state);
  }

  async #act(alert, action, body) {
    await post(this.site.path("alerts", alert.id, action), { by: session.name || "page", ...body });
    this.refresh();
  }

  async #atOnce(alert, action) {
    render(this.#failure);
    await this.#act(alert, action).catch((error) => render(this.#failure, problem(`Not done: ${error.message}`)));
  }

  #shelve(alert, name) {
    openDialog({
      title: `Shelve: ${name}`,
      action: "Shelve",
      body: [
        note("The alert is set aside for this long, and comes back if it still holds."),
        field("For", choice(SHELVING_TIMES, 3600, { name: "seconds" })),
        field("Reason", html("input", { name: "note", maxlength: 500 })),
      ],
      submit: (values) => this.#act(alert, "shelve", { seconds: Number(values.seconds), note: values.note }),
    });
  }
}
