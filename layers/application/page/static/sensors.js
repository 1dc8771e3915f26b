// Every sensor's latest reading against the model.

import { html, render } from "./dom.js";
import { ABSENT, fixed, fromSi, interval, number, quantity, stateWord, unitName, words } from "./format.js";
import { alertTags, note, table } from "./parts.js";
import { assetLink } from "./route.js";

const MOST_ROWS = 200;

export function limitsOf(low, high, unit) {
  if (low != null && high != null) return interval(low, high, unit);
  return (low != null && `above ${quantity(low, unit)}`) || (high != null && `below ${quantity(high, unit)}`);
}

/** What is amiss with a sensor's reading, if anything. */
function doubtOf(site, { id }) {
  const { time, quality, silent } = site.reading(id);
  if (!time) return "No reading yet";
  if (silent) return "Silent";
  if (quality !== "good") return `${words(quality)} reading`;
  return site.row("estimate", id).stand_in ? "The model stands in" : null;
}

export function sensorStatus(site, sensor) {
  const [alerts, doubt] = [site.alertsOn(sensor.id), doubtOf(site, sensor)];
  return alerts.length || doubt ? [alertTags(alerts), doubt && html("b", {}, doubt)] : "Good";
}

function measured(site, { id, at, measures, unit }) {
  const { value } = site.reading(id);
  return (measures === "status" && stateWord(value, site.link.get(at))) || number(fromSi(value, unit));
}

export class SensorsView {
  #body = html("div");
  #filter = html("input", { type: "search", placeholder: "Filter", "aria-label": "Filter the sensors", oninput: () => this.update() });
  element = html("section", { class: "panel" }, html("div", { class: "toolbar" }, html("h2", {}, "Sensors"), this.#filter), this.#body);

  constructor(site) {
    this.site = site;
  }

  update() {
    const { site } = this;
    const typed = this.#filter.value.trim().toLowerCase();
    // A single lost sample must not shuffle the table, so only lasting trouble moves a row up.
    const rank = ({ id }) => (site.alertsOn(id).length || site.reading(id).silent ? 0 : 1);
    const rows = site.sensors
      .filter(({ id, at, measures }) => `${id} ${at ?? ""} ${words(measures)}`.toLowerCase().includes(typed))
      .sort((a, b) => rank(a) - rank(b));
    const estimate = ({ id }) => site.row("estimate", id);
    const sigmas = (value) => (value == null ? ABSENT : fixed(value, 1));
    const columns = [
      { title: "Sensor", cell: ({ id }) => assetLink(site, id) },
      { title: "At", class: "extra", cell: ({ at }) => at && assetLink(site, at) },
      { title: "Measured", class: "number", cell: (sensor) => html("b", {}, measured(site, sensor)) },
      { title: "Modelled", class: "number", cell: (sensor) => number(fromSi(estimate(sensor).modelled, sensor.unit)) },
      { title: "Unit", cell: ({ unit }) => unitName(unit) },
      { title: "Off by, σ", class: "number extra", cell: (sensor) => sigmas(estimate(sensor).residual_sigmas) },
      { title: "Status", cell: (sensor) => sensorStatus(site, sensor) },
      { title: "Last reading", class: "extra", cell: ({ id }) => html("time", {}, site.clock(site.reading(id).time)) },
    ];
    render(this.#body,
      rows.length ? table(columns, rows.slice(0, MOST_ROWS), ({ id }) => id) : note("No sensor matches."),
      rows.length > MOST_ROWS && note(`The first ${MOST_ROWS} of ${rows.length}. Filter to see the others.`));
  }
}
