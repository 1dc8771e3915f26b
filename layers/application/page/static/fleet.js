// Every site on one screen, those in trouble first.

import { html, render } from "./dom.js";
import { duration } from "./format.js";
import { note, SEVERITIES, severityCounts } from "./parts.js";
import { address } from "./route.js";

const worst = (site) => SEVERITIES.find((severity) => site.alerts?.[severity]);
const isBlind = (site) => !site.ok || site.stale || site.age_s == null;
export const needsAttention = (site) => isBlind(site) || worst(site) || site.unacknowledged || site.problems.length;
const urgency = (site) => (!site.ok ? -1 : worst(site) ? SEVERITIES.indexOf(worst(site)) : SEVERITIES.length);
const byName = new Intl.Collator("en", { numeric: true }).compare;

export class FleetScreen {
  #groups = html("div");
  #filter = html("input", {
    type: "search",
    placeholder: "Find a site",
    "aria-label": "Find a site",
    oninput: () => this.#show(),
  });
  #fleet = [];
  element = html("main", { class: "fleet" }, html("div", { class: "toolbar" }, html("h1", {}, "Sites"), this.#filter), this.#groups);

  update(route, fleet) {
    this.#fleet = fleet;
    this.#show();
  }

  #show() {
    const typed = this.#filter.value.trim().toLowerCase();
    const sites = this.#fleet.filter((site) => site.name.toLowerCase().includes(typed))
      .sort((a, b) => urgency(a) - urgency(b) || byName(a.name, b.name));
    render(this.#groups,
      group("Need attention", sites.filter(needsAttention)),
      group("Normal", sites.filter((site) => !needsAttention(site))),
      !sites.length && note("No site has that name."));
  }
}

const group = (title, sites) =>
  sites.length > 0 && html("section", { "data-key": title },
    html("h2", {}, `${title} (${sites.length})`), html("ul", { class: "tiles" }, sites.map(tile)));

function tile(site) {
  const blindness = !site.ok ? "Down" : site.age_s == null ? "No data yet" : `Stale for ${duration(site.age_s)}`;
  return html("li", { "data-key": site.name },
    html("a", { href: address({ site: site.name }), class: `tile ${worst(site) ?? ""} ${isBlind(site) ? "blind" : ""}` },
      html("b", {}, site.name),
      isBlind(site) && html("span", { class: "blindness" }, blindness),
      worst(site) && html("span", {}, severityCounts(site.alerts)),
      site.unacknowledged > 0 && html("span", {}, `${site.unacknowledged} to acknowledge`),
      site.problems.map((text) => html("small", {}, text))));
}
