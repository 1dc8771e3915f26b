// What the network will do from its present state, with or without a change.

import { getSlowly } from "./api.js";
import { Chart, curve, limitLines } from "./chart.js";
import { html, render } from "./dom.js";
import { duration, fromSi, quantity, sized, unitName } from "./format.js";
import { choice, field, note, panel, problem, severityIcon } from "./parts.js";
import { QUALITIES } from "./quality.js";
import { assetLink } from "./route.js";

const HORIZONS = [1800, 3600, 7200, 6 * 3600, 12 * 3600, 86400];
const MOST_CROSSINGS = 12;

export class LookAheadView {
  #verdict = html("div", { role: "status" });
  #pressure = new Chart();
  #linepack = new Chart();
  #quality = new Chart();
  #run = html("button", { class: "primary" }, "Look ahead");
  #started = false;
  #forecast;

  constructor(site) {
    this.site = site;
    const horizons = [...new Set([...HORIZONS, site.horizon_s])].sort((a, b) => a - b);
    this.horizon = choice(horizons.map((seconds) => [seconds, duration(seconds)]), site.horizon_s);
    this.changes = html("input", { autocomplete: "off", placeholder: examples(site) });
    this.node = choice(site.nodes.map(({ id }) => [id, id]), null, { onchange: () => this.#drawPressure() });
    this.results = html("section", { class: "panel forecast", hidden: true }, field("Node", this.node),
      html("div", { class: "charts" }, this.#pressure.element, this.#linepack.element, this.#quality.element));
    const form = html("form", { class: "ask", onsubmit: (event) => this.#ask(event) },
      field("What if (separate changes with a semicolon)", this.changes), field("Horizon", this.horizon), this.#run);
    this.element = html("div", { class: "stack" }, panel("Look-ahead", form, this.#verdict), this.results);
  }

  update() {
    if (!this.#started && this.site.state.time) this.#ask();
  }

  async #ask(event) {
    event?.preventDefault();
    const changes = this.changes.value.split(";").map((text) => text.trim()).filter(Boolean);
    const query = [["horizon_s", this.horizon.value], ...changes.map((change) => ["change", change])];
    const from = this.site.state.time;
    this.#started = this.#run.disabled = this.results.hidden = true;
    render(this.#verdict, note("Working it out…"));
    try {
      this.#forecast = await getSlowly(this.site.path("forecast"), query);
      this.#show(from, changes);
    } catch (error) {
      render(this.#verdict, problem(error.message));
    }
    this.#run.disabled = false;
  }

  #show(from, changes) {
    const { site } = this;
    const { failure, horizon_s: horizon, linepack_kg: linepack, nodes } = this.#forecast;
    const crossings = [...this.#forecast.crossings, ...this.#forecast.off_specification].sort((a, b) => a.in_s - b.in_s);
    const hasLimits = site.nodes.some((node) => node.low_pa != null || node.high_pa != null);
    const allClear = hasLimits ? `No pressure limit is crossed within ${duration(horizon)}.` : "No node has a pressure limit to cross.";
    render(this.#verdict,
      note(`From the scan of ${site.clock(from)}, ${changes.length ? `with: ${changes.join("; ")}` : "with no change"}.`),
      failure && problem(failure),
      crossings.length > 0 && html("ul", { class: "crossings" }, crossings.slice(0, MOST_CROSSINGS).map((one) => (one.quantity ? this.#offSpecification(one) : this.#crossing(one)))),
      crossings.length > MOST_CROSSINGS && note(`And ${crossings.length - MOST_CROSSINGS} more, later.`),
      !crossings.length && !failure && html("p", {}, allClear));
    const fall = (id) => nodes[id].pressure_pa[0] - nodes[id].pressure_pa.at(-1);
    this.node.value = crossings.find(({ asset }) => site.node.has(asset))?.asset
      ?? Object.keys(nodes).reduce((most, id) => (Math.abs(fall(id)) > Math.abs(fall(most)) ? id : most));
    this.results.hidden = false;
    this.#drawPressure();
    this.#draw(this.#linepack, "Linepack", linepack, sized(site.units.gas, linepack[0]), []);
  }

  #crossing({ asset, limit, limit_pa: level, in_s: seconds }) {
    const pressure = quantity(level, this.site.units.pressure);
    return html("li", {}, severityIcon("warning"), " ", assetLink(this.site, asset), seconds > 0
      ? [` ${limit === "low" ? "falls below" : "rises above"} ${pressure} in `, html("b", {}, duration(seconds))]
      : ` is already ${limit === "low" ? "below" : "above"} ${pressure}`);
  }

  #offSpecification({ asset, quantity: field, limit, level, in_s: seconds, until_s: until }) {
    const [name, unit] = QUALITIES[field];
    return html("li", {}, severityIcon("warning"), " ", name, " at ", assetLink(this.site, asset),
      ` is ${limit === "low" ? "below" : "above"} ${quantity(level, this.site.units[unit])} `,
      seconds > 0 ? ["in ", html("b", {}, duration(seconds))] : "already",
      until != null && `, and back within it in ${duration(until)}`);
  }

  #drawQuality(id) {
    const { nodes, off_specification: found } = this.#forecast;
    const off = found.find(({ asset }) => asset === id);
    const field = off?.quantity ?? "heating_value_j_m3";
    const [name, unit] = QUALITIES[field];
    this.#quality.element.hidden = !nodes[id][field];
    if (nodes[id][field]) this.#draw(this.#quality, `${name} at ${id}`, nodes[id][field], this.site.units[unit], off?.limit === "high" ? [null, off.level] : [off?.level]);
  }

  #drawPressure() {
    const { id, low_pa: low, high_pa: high } = this.site.node.get(this.node.value);
    const { pressure_pa: pressures } = this.#forecast.nodes[id];
    this.#draw(this.#pressure, `Pressure at ${id}`, pressures, this.site.units.pressure, [low, high]);
    this.#drawQuality(id);
  }

  #draw(chart, title, values, unit, limits) {
    const [step, steps] = this.#forecast.horizon_s > 7200 ? [3600, "Hours"] : [60, "Minutes"];
    const trace = curve("forecast", this.#forecast.time_s.map((seconds) => seconds / step),
      values.map((value) => fromSi(value, unit)), { width: 2 });
    chart.draw(html("b", {}, `${title}${unit.name && ", "}${unitName(unit)}`), [trace], {
      x: { title: `${steps} ahead`, range: [0, this.#forecast.horizon_s / step] },
      shapes: limitLines(...limits.map((limit) => fromSi(limit, unit))),
    });
  }
}

function examples(site) {
  const offtake = site.nodes.find((node) => node.role === "offtake");
  const changes = [site.compressors[0] && `${site.compressors[0].id} trips`, offtake && `${offtake.id} +20 %`].filter(Boolean);
  return changes.length ? `For example: ${changes.join("; ")}` : "";
}
