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
    ["Learnt from", reach(row)],
    ["Head lost", percent(row.head_loss)],
    ["Efficiency lost", percent(row.efficiency_loss)],
    ["Efficiency", percent(row.efficiency)],
    ["Power", quantity(row.power_w, units.power)],
    ["Energy used", quantity(row.energy_j, units.energy)],
    ["Fuel", quantity(row.fuel_kg_s, units.fuel)],
    ["CO₂", quantity(row.co2_kg_s, units.mass_rate)],
  ];
}

function reach(row) {
  if (row.reach_low_rpm == null) return null;
  const speeds = interval(row.reach_low_rpm, row.reach_high_rpm, RPM);
  return row.extrapolating ? `${speeds}; this duty is new to it` : speeds;
}

// The learnt map at the present speed and at the ends of its reach, over the flows it has seen.
function learntLines(row, makersLines) {
  if (row.map_head_0 == null) return [];
  const present = row.status === "running" ? [row.speed_rpm] : [];
  const apart = (speeds, speed) => speeds.every((other) => Math.abs(speed / other - 1) > 0.03);
  const within = (speed) => speed >= 0.97 * row.reach_low_rpm && speed <= 1.03 * row.reach_high_rpm;
  const speeds = [...makersLines.map((line) => line.speed_rpm).filter(within), ...present, row.reach_high_rpm, row.reach_low_rpm]
    .reduce((chosen, speed) => (apart(chosen, speed) ? [...chosen, speed] : chosen), []);
  return speeds.sort((one, other) => one - other).map((speed) => {
    const r = speed / row.map_speed_rpm;
    const reduced = Array.from({ length: 13 }, (_, step) => row.reach_low_m3_s + (row.reach_high_m3_s - row.reach_low_m3_s) * step / 12);
    return {
      speed_rpm: speed,
      flow_m3_s: reduced.map((flow) => flow * r),
      head_j_kg: reduced.map((flow) => r * r * (row.map_head_0 + flow * (row.map_head_1 + flow * row.map_head_2))),
    };
  });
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
    this.chart = new Chart();
    this.noMap = note("The site file gives no curves for this compressor, and no map has been learnt.");
    this.element = html("section", { class: "panel compressor" }, this.#title,
      this.chart.element, this.noMap, this.#facts);
  }

  update() {
    const { site, compressor: { id, speed_lines: lines = [] } } = this;
    render(this.#title, html("h2", {}, assetLink(site, id)), alertTags(site.alertsOn(id)));
    render(this.#facts, facts(compressorFacts(site, id)));
    const { flow_m3_s: flow, head_j_kg: head, status } = site.row("compressor", id);
    const learnt = learntLines(site.row("compressor", id), lines);
    const empty = !lines.length && !learnt.length;
    this.chart.element.hidden = empty;
    this.noMap.hidden = !empty;
    const point = flow != null && head != null && status !== "stopped" ? [flow, head] : null;
    const severity = site.alertsOn(id)[0]?.severity;
    const picture = JSON.stringify([point, learnt, severity, colour("ink")]);
    if (!empty && picture !== this.#drawn) drawMap(this.chart, site.units, lines, learnt, point, severity);
    this.#drawn = picture;
  }
}

function drawMap(chart, units, makersMap, learntMap, point, severity) {
  const [lines, learnt] = [makersMap, learntMap].map((map) => map.map((line) => ({
    name: quantity(line.speed_rpm, RPM),
    x: line.flow_m3_s.map((flow) => fromSi(flow, units.actual_flow)),
    y: line.head_j_kg.map((head) => fromSi(head, units.head)),
  })));
  const quiet = { hoverinfo: "skip" };
  const edge = (name, end, style) =>
    curve(name, lines.map(({ x }) => x.at(end)), lines.map(({ y }) => y.at(end)), style, quiet);
  const traces = [
    ...lines.map(({ name, x, y }) => curve(name, x, y, { color: colour("line"), width: 1.2 }, quiet)),
    edge("surge", 0, { width: 2.2 }),
    edge("choke", -1, { color: colour("line"), width: 1, dash: "dot" }),
    ...learnt.map(({ name, x, y }) => curve(`learnt, ${name}`, x, y, { color: colour("ink"), width: 2, dash: "dash" }, quiet)),
  ];
  if (point) {
    const marker = { size: 13, color: colour(severity ?? "ink"), line: { color: colour("ink"), width: 2 } };
    traces.push(curve("operating point", [fromSi(point[0], units.actual_flow)], [fromSi(point[1], units.head)], {}, { mode: "markers", marker }));
  }
  const text = (x, y, label, place) => ({ x, y, text: label, showarrow: false, ...place });
  const font = { color: colour("ink") };
  const top = lines.at(-1);
  const everyOther = Math.ceil(lines.length / 7);
  const annotations = [
    ...lines.filter((_, index) => (lines.length - 1 - index) % everyOther === 0)
      .map(({ name, x, y }) => text(x.at(-1), y.at(-1), name, { xanchor: "left", yanchor: "top" })),
    ...learnt.map(({ name, x, y }) => text(x.at(-1), y.at(-1), `learnt, ${name}`, { xanchor: "left", yanchor: "bottom", font })),
    ...(top ? [text(top.x[0], top.y[0], "surge line", { xanchor: "right", yanchor: "bottom", font })] : []),
  ];
  const caption = [
    html("b", {}, `Polytropic head, ${unitName(units.head)}`),
    point ? html("span", { class: `sample point ${severity ?? ""}` }, "operating point") : html("span", {}, "no operating point"),
  ];
  // From zero, so that there is room to see a point beyond the surge line.
  const x = { title: `Suction flow, ${unitName(units.actual_flow)}`, tickformat: ",~r", rangemode: "tozero" };
  chart.draw(caption, traces, { x, annotations, hovermode: "closest" });
}
