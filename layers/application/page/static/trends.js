// Measured against modelled, one chart for each quantity of an asset.

import { getSlowly } from "./api.js";
import { Chart, colour, curve, limitLines } from "./chart.js";
import { html, render } from "./dom.js";
import { Feed } from "./feed.js";
import { fromSi, unitName, words } from "./format.js";
import { note, problem } from "./parts.js";

const hasAny = (values) => values.some((value) => value != null);

export class Trends {
  #message = html("div");
  #holder = html("div", { class: "charts" });
  #charts = [];
  #asset;
  #feed = new Feed(4, (trend) => this.#show(trend.series), (error) => this.#show([], problem(error.message)));
  element = html("div", {}, this.#message, this.#holder);

  constructor(site) {
    this.site = site;
  }

  update(asset, seconds) {
    // Until the new curves come, the old ones would pass for this asset's.
    if (asset !== this.#asset) this.#holder.classList.add("waiting");
    this.#asset = asset;
    this.#feed.want(`${seconds} ${asset}`, () => getSlowly(this.site.path("trend"), { asset, seconds }));
  }

  async #show(all, message = note("There is nothing to trend in this span.")) {
    const series = all.filter((one) => hasAny(one.measured) || hasAny(one.modelled))
      .sort((a, b) => hasAny(b.modelled) - hasAny(a.modelled));
    render(this.#message, !series.length && message);
    while (this.#charts.length < series.length) {
      this.#charts.push(new Chart());
      this.#holder.append(this.#charts.at(-1).element);
    }
    this.#charts.forEach((chart, index) => (chart.element.hidden = index >= series.length));
    await Promise.all(series.map((one, index) => this.#draw(this.#charts[index], one)));
    this.#holder.classList.remove("waiting");
  }

  #draw(chart, series) {
    const sensor = this.site.sensor.get(series.sensor);
    const unit = sensor?.unit ?? this.site.units[series.measures];
    const times = series.time.map((seconds) => this.site.clock(seconds * 1000));
    const [measured, modelled] = [series.measured, series.modelled].map((values) => values.map((si) => fromSi(si, unit)));
    const dots = { mode: "markers", marker: { color: colour("measured"), size: times.length > 60 ? 3.5 : 6 } };
    const traces = [
      hasAny(measured) && curve("measured", times, measured, {}, dots),
      hasAny(modelled) && curve("modelled", times, modelled, {}, times.length < 3 && { mode: "lines+markers" }),
    ].filter(Boolean);
    const place = sensor ? ` ${sensor.id}` : ` at ${series.label}`;
    const caption = html("b", {}, `${words(series.measures)}${place}${unit.name && ", "}${unitName(unit)}`);
    const limits = [sensor?.low, sensor?.high].map((si) => nearby(fromSi(si, unit), [...measured, ...modelled]));
    return chart.draw(caption, traces, { x: timeAxis(series.time), shapes: limitLines(...limits) });
  }
}

function timeAxis(seconds) {
  const span = seconds.at(-1) - seconds[0];
  const tickformat = span < 600 ? "%H:%M:%S" : span < 100_000 ? "%H:%M" : "%d %b<br>%H:%M";
  return { type: "date", nticks: 6, tickangle: 0, tickformat, hoverformat: "%Y-%m-%d %H:%M:%S" };
}

/** The limit, unless it is so far off that showing it would flatten the curves. */
function nearby(limit, values) {
  const known = values.filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  return limit != null && limit >= 2 * low - high && limit <= 2 * high - low ? limit : null;
}
