// The pieces that every view is made of.

import { html, svg } from "./dom.js";
import { words } from "./format.js";

export const panel = (title, ...children) =>
  html("section", { class: "panel" }, html("h2", {}, title), children);

export const note = (...text) => html("p", { class: "note" }, text);

export const problem = (text) => html("p", { class: "problem", role: "alert" }, text);

export const field = (label, control) => html("label", {}, html("span", {}, label), control);

/** `options` are [value, text] pairs. */
export const choice = (options, chosen, attributes) =>
  html("select", attributes, options.map(([value, text]) =>
    html("option", { value, selected: value === chosen }, text)));

/** `pairs` are [name, value]; those with no value are left out. */
export const facts = (pairs) =>
  html("dl", { class: "facts" }, pairs.filter(([, value]) => value).map(([name, value]) =>
    html("div", {}, html("dt", {}, name), html("dd", {}, value))));

/** Each column is {title, cell(row), class}. The classes are "number", "wide" and "extra". */
export function table(columns, rows, key) {
  const head = columns.map((column) => html("th", { scope: "col", class: column.class }, column.title));
  const body = rows.map((row) => html("tr", { "data-key": key(row) },
    columns.map((column) => html("td", { class: column.class }, column.cell(row)))));
  return html("div", { class: "scroll" },
    html("table", {}, html("thead", {}, html("tr", {}, head)), html("tbody", {}, body)));
}

export const SEVERITIES = ["critical", "warning", "advisory"];

// Each severity has its own shape and sign, so colour is never the only sign.
const SHAPES = {
  critical: { outline: "M-9-9H9V9H-9Z", sign: "!!", y: 4.5 },
  warning: { outline: "M0-10.5L10.5 8.5H-10.5Z", sign: "!", y: 6.5 },
  advisory: { outline: "M0-10.5L10.5 0L0 10.5L-10.5 0Z", sign: "i", y: 4.5 },
};

export const severityShape = (severity, attributes) =>
  svg("g", { class: `severity ${severity}`, ...attributes },
    svg("path", { d: SHAPES[severity].outline }),
    svg("text", { y: SHAPES[severity].y }, SHAPES[severity].sign));

export const severityIcon = (severity) =>
  svg("svg", { class: "icon", viewBox: "-11 -11 22 22", "aria-hidden": "true" }, severityShape(severity));

/** The number of alerts of each severity that has any. */
export const severityCounts = (counts) =>
  SEVERITIES.filter((severity) => counts?.[severity]).map((severity) =>
    html("span", { class: "count" }, severityIcon(severity), counts[severity],
      html("span", { class: "word" }, ` ${severity}`)));

/** What is wrong with an asset, in a word or two for each alert. */
export const alertTags = (alerts) =>
  alerts.map((alert) => html("span", { class: "tag" }, severityIcon(alert.severity), ` ${words(alert.kind)}`));
