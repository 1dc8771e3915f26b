// The chosen node, link, sensor or source: its values, its neighbours and its trends.

import { compressorFacts } from "./compressors.js";
import { html, render } from "./dom.js";
import { duration, interval, percent, quantity, stateWord, words } from "./format.js";
import { choice, facts, note } from "./parts.js";
import { asSiteGas, linkFlow, linkGas, nodeOfftake, qualityFacts } from "./quality.js";
import { address, assetLink } from "./route.js";
import { limitsOf, sensorStatus } from "./sensors.js";
import { ROLE_NAMES } from "./symbols.js";
import { Trends } from "./trends.js";

const SPANS = [[900, "15 minutes"], [3600, "1 hour"], [6 * 3600, "6 hours"], [86400, "1 day"], [7 * 86400, "7 days"]];
const SCANS_IN_A_TREND = 300;

export class AssetPanel {
  #title = html("h2");
  #facts = html("div");
  #hint = note("Choose an asset on the schematic, or find it by name, to see its values and trends.");
  #details = html("section", { class: "panel asset" });
  #span;
  #id;
  element = html("div", {}, this.#hint, this.#details);

  constructor(site) {
    this.site = site;
    this.trends = new Trends(site);
    const [usual] = SPANS.find(([seconds]) => seconds >= SCANS_IN_A_TREND * site.scan_interval_s) ?? SPANS.at(-1);
    this.#span = choice(SPANS, usual, { "aria-label": "Span of the trends", onchange: () => this.update(this.#id) });
    const close = html("a", { class: "button", href: address({ site: site.name }) }, "Close");
    const key = html("span", { class: "key" },
      ["measured", "modelled"].map((name) => html("span", { class: `sample ${name}` }, name)));
    this.#details.append(html("div", { class: "toolbar" }, this.#title, key, this.#span, close), this.#facts, this.trends.element);
  }

  update(id) {
    const { site } = this;
    this.#id = id;
    this.#hint.hidden = Boolean(id);
    this.#details.hidden = !id;
    if (!id) return;
    const roles = ROLES.filter(([assets]) => site[assets].has(id)).map(([assets, describe]) => describe(site, site[assets].get(id)));
    render(this.#title, id, " ", html("small", {}, roles.map((role) => role.kind).join(", ")));
    render(this.#facts, facts([...roles.flatMap((role) => role.facts), ...attached(site, id)]));
    this.trends.update(id, Number(this.#span.value));
  }
}

const links = (site, assets) =>
  assets.length > 0 && assets.map((asset, index) => [index > 0 && ", ", assetLink(site, asset.id)]);

const attached = (site, id) => [
  ["Sensors", links(site, site.sensors.filter((sensor) => sensor.at === id))],
  ["Black powder source", links(site, site.sources.filter((source) => source.at === id))],
];

function describeNode(site, node) {
  const { pressure, flow, temperature } = site.units;
  const row = site.row("node", node.id);
  const sigma = quantity(row.pressure_sigma_pa, { ...pressure, name: pressure.name.slice(0, -1), offset: 0 }, 2);
  return {
    kind: ROLE_NAMES[node.role],
    facts: [
      ["Pressure", quantity(row.pressure_pa, pressure)],
      ["Standard deviation", sigma],
      ["Limits", limitsOf(node.low_pa, node.high_pa, pressure)],
      ["Temperature", quantity(row.temperature_k, temperature, 3)],
      [row.offtake_kg_s < 0 ? "Supply" : "Offtake", row.offtake_kg_s && quantity(Math.abs(nodeOfftake(site, node)), flow)],
      ...qualityFacts(site, row),
      ["Age of its analysis", row.analysis_age_s != null && duration(row.analysis_age_s)],
      ["Post", node.post],
      ["Links", links(site, site.links.filter((link) => link.from === node.id || link.to === node.id))],
    ],
  };
}

function describeLink(site, link) {
  const row = site.row("link", link.id);
  const size = link.length_m && `${quantity(link.length_m, site.units.distance, 3)} × ${quantity(link.diameter_m, site.units.diameter, 3)}`;
  return {
    kind: `${site.isClosed(link) ? "closed " : ""}${words(link.kind).toLowerCase()}`,
    facts: [
      ["From, to", [assetLink(site, link.from), " → ", assetLink(site, link.to)]],
      ["Size", size],
      ["MAOP", quantity(link.maop_pa, site.units.pressure)],
      ["Flow", quantity(linkFlow(site, link), site.units.flow)],
      ["Linepack", size && quantity(linkGas(site, link), site.units.gas)],
      ["Wall friction, of design", size && percent(row.friction_scale)],
      ["Deposit", quantity(site.row("deposit", link.id).mass_kg, site.units.mass, 3)],
      ["Heat removed", quantity(site.row("cooler", link.id).duty_w, site.units.power)],
      ...(link.kind === "compressor" ? compressorFacts(site, link.id).slice(0, 3) : []),
    ],
  };
}

function describeSensor(site, sensor) {
  const reading = site.reading(sensor.id);
  return {
    kind: `${words(sensor.measures).toLowerCase()} sensor`,
    facts: [
      ["At", sensor.at && sensor.at !== sensor.id && assetLink(site, sensor.at)],
      ["Measured", sensor.measures === "status" ? stateWord(reading.value, site.link.get(sensor.at)) : quantity(reading.value, sensor.unit)],
      ["Gives a flow of", quantity(asSiteGas(site, site.row("estimate", sensor.id).flow_kg_s, site.units.flow, site.link.get(sensor.at)?.from ?? sensor.at), site.units.flow)],
      ["Modelled", quantity(site.row("estimate", sensor.id).modelled, sensor.unit)],
      ["Limits", limitsOf(sensor.low, sensor.high, sensor.unit)],
      ["Status", sensorStatus(site, sensor)],
      ["Last reading", reading.time && site.clock(reading.time)],
    ],
  };
}

function describeSource(site, source) {
  const row = site.row("source", source.id);
  const unit = site.units.black_powder;
  return {
    kind: "black powder source",
    facts: [
      ["Enters", assetLink(site, source.at)],
      ["Adds", row.identifiable ? quantity(row.value_kg_m3, unit, 3) : row.identifiable === false && "not determined"],
      ["90 % interval", interval(row.low_kg_m3, row.high_kg_m3, unit, 3)],
    ],
  };
}

const ROLES = [["node", describeNode], ["link", describeLink], ["sensor", describeSensor], ["source", describeSource]];
