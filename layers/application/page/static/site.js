// One site as the page knows it: its description, its latest state and its alerts.

import { get, getSlowly, sitePath } from "./api.js";
import { clockIn } from "./format.js";
import { SEVERITIES } from "./parts.js";

const SHUT = 0.05;

const byId = (assets) => new Map(assets.map((asset) => [asset.id, asset]));
// An id is the user's text, and may be "constructor".
const own = (object, key) => (object && Object.hasOwn(object, key) ? object[key] : {});

export const isAside = (alert) => ["shelved", "suppressed"].includes(alert.state);
export const isWaiting = (alert) => ["unacknowledged", "returned"].includes(alert.state);

export class Site {
  state = { results: {}, sensors: {} };
  alerts = [];
  #text;

  static async load(name) {
    return new Site(await getSlowly(sitePath(name, "description")));
  }

  constructor(description) {
    Object.assign(this, description);
    this.#text = JSON.stringify(description);
    this.node = byId(this.nodes);
    this.link = byId(this.links);
    this.sensor = byId(this.sensors);
    this.source = byId(this.sources);
    this.compressors = this.links.filter((link) => link.kind === "compressor");
    this.clock = clockIn(this.timezone);
  }

  isDescribedAs(other) {
    return this.#text === other.#text;
  }

  path(...rest) {
    return sitePath(this.name, ...rest);
  }

  /** `isOutdated` once the twin has taken up an edit of the site file. */
  async refresh() {
    const { edition } = this.state;
    [this.state, this.alerts] = await Promise.all([get(this.path("state")), get(this.path("alerts"))]);
    this.isOutdated ||= edition != null && edition !== this.state.edition;
  }

  row(table, asset) {
    return own(this.state.results[table], asset);
  }

  /** Each row of a result table, with its `id`. */
  rows(table) {
    return Object.entries(this.state.results[table] ?? {}).map(([id, row]) => ({ ...row, id }));
  }

  reading(sensor) {
    return own(this.state.sensors, sensor);
  }

  /** A valve's position or status counts before the site file, as it does in the model. */
  isClosed(link) {
    if (link.kind !== "valve") return false;
    const told = ["opening", "status"].flatMap((kind) => this.sensors.filter(({ at, measures }) => at === link.id && measures === kind))
      .map(({ id }) => this.reading(id)).find(({ value, quality }) => quality === "good" && value != null);
    return told ? told.value <= SHUT : !link.open;
  }

  /** The alerts that hold and are neither shelved nor suppressed, most severe first. */
  standingAlerts() {
    return this.alerts.filter((alert) => alert.active && !isAside(alert))
      .sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
  }

  alertsOn(asset) {
    return this.standingAlerts().filter((alert) => alert.asset === asset);
  }

  assetIds() {
    return [...new Set([this.node, this.link, this.sensor, this.source].flatMap((assets) => [...assets.keys()]))];
  }

  has(id) {
    return [this.node, this.link, this.sensor, this.source].some((assets) => assets.has(id));
  }

  /** The node or link where an asset is drawn. An alert's kind tells apart assets with one id. */
  placeOf(id, kind) {
    if (kind === "black_powder") return this.source.get(id)?.at;
    if (kind === "sensor_fault" || (kind === "limit" && this.sensor.has(id))) return this.sensor.get(id)?.at;
    return this.node.has(id) || this.link.has(id) ? id : (this.sensor.get(id) ?? this.source.get(id))?.at;
  }
}
