// The header, and the banner that says when the screen cannot be trusted.

import { session } from "./api.js";
import { html, render } from "./dom.js";
import { needsAttention } from "./fleet.js";
import { duration } from "./format.js";
import { severityCounts } from "./parts.js";
import { address } from "./route.js";
import { isWaiting } from "./site.js";

const part = (id) => document.getElementById(id);

export function showHeader({ fleet, name, site, failure, heard }) {
  const doubt = whyNotLive(site, failure, heard);
  const known = (!failure || failure.status === 503) && fleet.find((one) => one.name === name);
  const problems = (known?.problems ?? []).filter((text) => text !== failure?.message);
  document.body.classList.toggle("not-live", Boolean(doubt));
  render(part("banner"),
    doubt && html("p", { class: "doubt" }, html("b", {}, doubt[0]), " ", doubt[1],
      // The age changes every second, and a screen reader would repeat the banner each time.
      doubt[2] != null && html("span", { "aria-hidden": "true" }, ` It is ${duration(doubt[2])} old.`)),
    problems.map((text) => html("p", { class: "hitch" }, html("b", {}, "Service:"), " ", text)));
  showSites(fleet, name);
  showSummary(fleet, site, doubt);
  render(part("clock"), site?.state.time && [
    html("span", { class: "word" }, `${doubt ? "Last scan" : "Live"} `),
    html("time", {}, site.clock(site.state.time)),
    html("span", { class: "word" }, ` ${site.timezone}`),
  ]);
  render(part("operator"), { viewer: "View only", operator: session.name || "Operator" }[session.right] ?? "Sign in");
}

/** A headline, a sentence and an age in seconds; or null while the screen is live. */
function whyNotLive(site, failure, heard) {
  const age = heard && (Date.now() - heard) / 1000;
  if (failure?.status === 401) return ["Not signed in.", "This twin needs a token."];
  if (failure?.status === 404) return ["Not found.", failure.message];
  if (failure?.status === 0) return ["Connection lost.", "Trying again. What is shown is not live.", age];
  if (failure) return ["Not live.", failure.message];
  if (site && !site.state.time) return ["No data yet.", "The twin is waiting for the first readings of this site."];
  if (site?.state.stale) return ["Stale data.", "What is shown is the last scan.", site.state.age_s];
  return null;
}

function showSites(fleet, name) {
  const options = [...(fleet.length > 1 ? [["", "All sites"]] : []), ...fleet.map(({ name }) => [name, name])];
  const picker = part("sites");
  picker.hidden = !fleet.length;
  render(picker, options.map(([value, text]) => html("option", { value }, text)));
  if (document.activeElement !== picker) picker.value = name ?? "";
}

function showSummary(fleet, site, doubt) {
  const elsewhere = site ? fleet.filter((one) => one.name !== site.name && needsAttention(one)) : [];
  const waiting = site
    ? site.alerts.filter(isWaiting).length
    : fleet.reduce((sum, one) => sum + one.unacknowledged, 0);
  const counts = {};
  for (const { severity } of site?.standingAlerts() ?? []) counts[severity] = (counts[severity] ?? 0) + 1;
  render(part("summary"),
    Object.keys(counts).length > 0
      && html("a", { href: address({ site: site.name, view: "alerts" }) }, severityCounts(counts)),
    elsewhere.length > 0 && html("a", { href: "#", class: "elsewhere" },
      `${elsewhere.length} other ${elsewhere.length > 1 ? "sites need" : "site needs"} attention`));
  document.title = [doubt?.[0], waiting && `(${waiting})`, site && `${site.name} ·`, "gas-twin"].filter(Boolean).join(" ");
}
