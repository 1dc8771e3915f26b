// Each compressor's map with its operating point.

import { Chart, colour, curve } from "./chart.js";
import { html, render } from "./dom.js";
import { fromSi, interval, percent, quantity, RPM, unitName, words } from "./format.js";
import { alertTags, facts, note } from "./parts.js";
import { assetLink } from "./route.js";

export function compressorFacts(site, id) {
  const row = site.row("compressor", id);
  const { units } = site;
  const { pressure } = units;
  return [
    ["Status", row.status ? words(row.status) + (row.off_map ? ", off the map" : "") : "No estimate"],
    ["Speed", quantity(row.speed_rpm, RPM)],
    ["Surge margin", percent(row.surge_margin)],
    ["Choke margin", percent(row.choke_margin)],
    ["Suction flow", quantity(row.flow_m3_s, units.actual_flow)],
    ["Head", quantity(row.head_j_kg, units.head)],
    ["Discharge, measured", quantity(row.measured_pa, pressure)],
    ["By the maker's map", quantity(row.physics_pa, pressure)],
    ["By the hybrid model", quantity(row.hybrid_pa, pressure)],
    ["Expected range", interval(row.low_pa, row.high_pa, pressure)],
    ["Head lost", percent(row.head_loss)],
    ["Efficiency lost", percent(row.efficiency_loss)],
    ["Efficiency", percent(row.efficiency)],
    ["Power", quantity(row.power_w, units.power)],
    ["Energy used", quantity(row.energy_j, units.energy)],
    ["Fuel", quantity(row.fuel_kg_s, units.fuel)],
    ["CO₂", quantity(row.co2_kg_s, units.mass_rate)],
  ];
}

export class CompressorsView {
  constructor(site) {
    this.cards = site.compressors.map((compressor) => new Card(site, compressor));
    this.element = html("div", { class: "cards" }, this.cards.map((card) => card.element));
  }

  update() {
    for (const card of this.cards) card.update();
  }
}

class Card {
  #title = html("div", { class: "toolbar" });
  #facts = html("div");
  #drawn;

  constructor(site, compressor) {
    Object.assign(this, { site, compressor });
    this.chart = compressor.speed_lines && new Chart();
    this.element = html("section", { class: "panel compressor" }, this.#title,
      this.chart?.element ?? note("The site file gives no curves for this compressor."), this.#facts);
  }

  update() {
    const { site, compressor: { id, speed_lines: lines } } = this;
    render(this.#title, html("h2", {}, assetLink(site, id)), alertTags(site.alertsOn(id)));
    render(this.#facts, facts(compressorFacts(site, id)));
    const { flow_m3_s: flow, head_j_kg: head, status } = site.row("compressor", id);
    const point = flow != null && head != null && status !== "stopped" ? [flow, head] : null;
    const severity = site.alertsOn(id)[0]?.severity;
    const picture = JSON.stringify([point, severity, colour("ink")]);
    if (this.chart && picture !== this.#drawn) drawMap(this.chart, this.site.units, lines, point, severity);
    this.#drawn = picture;
  }
}

function drawMap(chart, units, speedLines, point, severity) {
  const lines = speedLines.map((line) => ({
    name: quantity(line.speed_rpm, RPM),
    x: line.flow_m3_s.map((flow) => fromSi(flow, units.actual_flow)),
    y: line.head_j_kg.map((head) => fromSi(head, units.head)),
  }));
  const quiet = { hoverinfo: "skip" };
  const edge = (name, end, style) =>
    curve(name, lines.map(({ x }) => x.at(end)), lines.map(({ y }) => y.at(end)), style, quiet);
  const traces = [
    ...lines.map(({ name, x, y }) => curve(name, x, y, { color: colour("line"), width: 1.2 }, quiet)),
    edge("surge", 0, { width: 2.2 }),
    edge("choke", -1, { color: colour("line"), width: 1, dash: "dot" }),
  ];
  if (point) {
    const marker = { size: 13, color: colour(severity ?? "ink"), line: { color: colour("ink"), width: 2 } };
    traces.push(curve("operating point", [fromSi(point[0], units.actual_flow)], [fromSi(point[1], units.head)], {}, { mode: "markers", marker }));
  }
  const text = (x, y, label, place) => ({ x, y, text: label, showarrow: false, ...place });
  const top = lines.at(-1);
  const everyOther = Math.ceil(lines.length / 7);
  const annotations = [
    ...lines.filter((_, index) => (lines.length - 1 - index) % everyOther === 0)
      .map(({ name, x, y }) => text(x.at(-1), y.at(-1), name, { xanchor: "left", yanchor: "top" })),
    text(top.x[0], top.y[0], "surge line", { xanchor: "right", yanchor: "bottom", font: { color: colour("ink") } }),
  ];
  const caption = [
    html("b", {}, `Polytropic head, ${unitName(units.head)}`),
    point ? html("span", { class: `sample point ${severity ?? ""}` }, "operating point") : html("span", {}, "no operating point"),
  ];
  // From zero, so that there is room to see a point beyond the surge line.
  const x = { title: `Suction flow, ${unitName(units.actual_flow)}`, tickformat: ",~r", rangemode: "tozero" };
  chart.draw(caption, traces, { x, annotations, hovermode: "closest" });
}
