// Polls the twin, and shows the screen that the address names.

import { ApiError, get, rightOf, session } from "./api.js";
import { html } from "./dom.js";
import { FleetScreen } from "./fleet.js";
import { showHeader } from "./header.js";
import { note } from "./parts.js";
import { currentRoute, go } from "./route.js";
import { signIn } from "./sign-in.js";
import { SiteScreen } from "./site-screen.js";
import { Site } from "./site.js";

const POLL_MS = 1000;
const FLEET_POLL_MS = 3000;

const holder = document.getElementById("screen");
let fleet = [];
let fleetHeard = 0;
let screen = null;
let failure = null;
let heard = null;
let round = 0;
let timer;

/** A later round overtakes an earlier one, whose answers are then dropped. */
async function poll() {
  const mine = ++round;
  clearTimeout(timer);
  let outcome = null;
  try {
    await fetchScreen(() => mine === round);
  } catch (error) {
    outcome = error;
    if (!(error instanceof ApiError)) console.error(error);
  }
  if (mine !== round) return;
  timer = setTimeout(poll, screen?.site ? POLL_MS : FLEET_POLL_MS);
  const lockedOut = outcome?.status === 401;
  if (lockedOut || (outcome && !screen)) mount(null);
  if (lockedOut && failure?.status !== 401) queueMicrotask(() => signIn(poll));
  if (outcome && outcome.status !== 503) session.right = null;
  if (!outcome) heard = Date.now();
  failure = outcome;
  show();
}

async function fetchScreen(isCurrent) {
  // The twin may have restarted with other rights or an edited site.
  const reconnected = failure?.status === 0;
  session.right ??= await rightOf(session.token);
  if (!screen?.site || reconnected || Date.now() - fleetHeard > FLEET_POLL_MS) {
    fleet = await get("sites");
    fleetHeard = Date.now();
  }
  const name = wantedSite();
  if (!isCurrent()) return;
  if (name === undefined) {
    if (!(screen instanceof FleetScreen)) mount(new FleetScreen());
    return;
  }
  if (name !== screen?.site?.name || reconnected || screen.site.isOutdated) {
    const site = await Site.load(name);
    if (!isCurrent()) return;
    if (!screen?.site?.isDescribedAs(site)) mount(new SiteScreen(site, poll));
    screen.site.isOutdated = false;
  }
  await screen.site.refresh();
}

const wantedSite = () => currentRoute().site ?? (fleet.length === 1 ? fleet[0].name : undefined);

function mount(next, text) {
  screen = next;
  holder.replaceChildren(next?.element ?? html("main", {}, note(text)));
}

function show() {
  showHeader({ fleet, name: wantedSite(), site: screen?.site, failure, heard });
  screen?.update(currentRoute(), fleet);
}

addEventListener("hashchange", () => {
  // One site's values must never stand under another's name.
  if (wantedSite() !== screen?.site?.name) mount(null, "Loading…");
  show();
  poll();
});
document.addEventListener("visibilitychange", poll);
document.getElementById("operator").addEventListener("click", () => signIn(poll));
document.getElementById("sites").addEventListener("change", (event) =>
  go({ site: event.target.value, view: event.target.value && currentRoute().view }));
mount(null, "Loading…");
poll();
