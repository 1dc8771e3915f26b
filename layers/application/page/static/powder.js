// Black powder: where it enters, where it settles, and what reaches the customers.

import { post, session } from "./api.js";
import { openDialog } from "./dialog.js";
import { html, render, svg } from "./dom.js";
import { ABSENT, duration, fromSi, number, quantity, unitName } from "./format.js";
import { note, panel, severityIcon, table } from "./parts.js";
import { assetLink } from "./route.js";

const MOST_PIPES = 50;

export class PowderView {
  element = html("div", { class: "cards" });

  constructor(site, refresh) {
    Object.assign(this, { site, refresh });
  }

  update() {
    render(this.element, this.#sources(), this.#deposits(), this.#filters());
  }

  #named = (title) => ({ title, cell: ({ id }) => assetLink(this.site, id) });

  #sources() {
    const { site } = this;
    const unit = site.units.black_powder;
    const rows = site.sources.map((source) => ({
      ...site.row("source", source.id),
      ...source,
      alerts: site.alertsOn(source.id).filter((alert) => alert.kind === "black_powder"),
    }));
    // The scale is set by what is known: an undetermined source may have a huge upper bound.
    const known = rows.filter((row) => row.identifiable);
    const top = 1.05 * Math.max(...(known.length ? known : rows).map((row) => row.high_kg_m3 ?? 0));
    const shown = (value) => number(fromSi(value, unit), 3);
    const columns = [
      { title: "Source", cell: (row) => [assetLink(site, row.id), " ", row.alerts.map(({ severity }) => severityIcon(severity))] },
      { title: "Enters", class: "extra", cell: ({ at }) => assetLink(site, at) },
      { title: unitName(unit), class: "number", cell: (row) => html("b", {}, row.identifiable ? shown(row.value_kg_m3) : ABSENT) },
      { title: "90 % interval", class: "number", cell: (row) => row.high_kg_m3 != null && `${shown(row.low_kg_m3)} to ${shown(row.high_kg_m3)}` },
      { title: top ? `From 0 to ${shown(top)}` : "", class: "wide", cell: (row) => [intervalBar(row, top), doubt(row, rows)] },
    ];
    const section = panel("Sources: what each adds to the gas", table(columns, rows, (row) => row.id));
    section.classList.add("across");
    return section;
  }

  #deposits() {
    const all = this.site.rows("deposit").sort((a, b) => a.rank - b.rank);
    const columns = [
      this.#named("Pipe"),
      { title: "Deposit", class: "number", cell: (row) => quantity(row.mass_kg, this.site.units.mass, 3) },
      { title: "Bed", class: "number extra", cell: (row) => quantity(row.bed_height_m, this.site.units.diameter, 2) },
      { title: "Pig due", class: "number", cell: ({ due_in_s: due }) => (due == null ? ABSENT : due > 0 ? `in ${duration(due)}` : "now") },
      { title: "", class: "number", cell: ({ id }) => session.right === "operator" && this.#pigButton(id) },
    ];
    return all.length > 0 && panel("Deposits, in order of pigging",
      table(columns, all.slice(0, MOST_PIPES), (row) => row.id),
      note("Modelled, not measured.", all.length > MOST_PIPES && ` The first ${MOST_PIPES} of ${all.length} pipes.`));
  }

  #filters() {
    const rows = this.site.rows("filter");
    const columns = [
      this.#named("Customer"),
      { title: "Arriving", class: "number", cell: (row) => quantity(row.rate_kg_s, this.site.units.mass_rate, 3) },
      { title: "So far", class: "number", cell: (row) => quantity(row.load_kg, this.site.units.mass, 3) },
    ];
    return rows.length > 0 && panel("Load on the customers' filters", table(columns, rows, (row) => row.id));
  }

  #pigButton(pipe) {
    const onclick = () => openDialog({
      title: `Record a pig run in ${pipe}`,
      action: "Record",
      body: note("The twin's deposit for this pipe goes back to zero. This cannot be undone."),
      submit: () => post(this.site.path("pig-runs"), { pipe }).then(this.refresh),
    });
    return html("button", { type: "button", class: "small", "aria-label": `Record a pig run in ${pipe}`, onclick }, "Pigged…");
  }
}

function intervalBar(row, top) {
  if (row.high_kg_m3 == null || !top) return null;
  const share = (value) => Math.min((100 * value) / top, 100);
  const [low, high] = [share(row.low_kg_m3), share(row.high_kg_m3)];
  const style = row.identifiable ? row.alerts[0]?.severity ?? "" : "undetermined";
  return svg("svg", { class: `range ${style}`, "aria-hidden": "true" },
    svg("line", { x1: 0, x2: "100%", y1: 9, y2: 9 }),
    svg("rect", { x: `${low}%`, width: `${high - low}%`, y: 3, height: 12, rx: 2 }),
    row.identifiable && svg("circle", { cx: `${share(row.value_kg_m3)}%`, cy: 9, r: 4 }));
}

function doubt(row, rows) {
  if (row.identifiable !== false) return null;
  const partners = rows.filter((other) => other !== row && row.group && other.group === row.group);
  const why = partners.length ? `Cannot be told from ${partners.map(({ id }) => id).join(", ")}` : "Not determined by the sensors";
  return html("small", {}, why);
}
