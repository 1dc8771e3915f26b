// Marks each standing alert on the schematic, and the interval of a blockage or leak on its pipe.

import { svg } from "./dom.js";
import { interval, fixed, fromSi, quantity, sized, words } from "./format.js";
import { along, moved, path, stretch } from "./geometry.js";
import { ABOVE, CORNERS, line } from "./labels.js";
import { severityShape } from "./parts.js";
import { LINK_SHAPES } from "./symbols.js";

const LOCATED_KINDS = ["blockage", "leak"];
const FLAG_HEIGHT = 23;
const LONGEST_HEADING = 16;

export function drawTroubles(frame) {
  const troubles = frame.site.standingAlerts().map((alert) => locate(frame, alert)).filter(Boolean);
  // Alerts come most severe first, and one mark to a place is all that can be read.
  const marked = troubles.filter((one, index) => index === troubles.findIndex((other) => other.spot === one.spot));
  for (const { point } of marked) frame.space.reserve(point, 10);
  return {
    bands: troubles.map((trouble) => trouble.bands),
    marks: marked.map(({ alert, point }) => severityShape(alert.severity, { transform: moved(point) })),
    labels: troubles.map((trouble) => label(frame, trouble)),
  };
}

/** It carries no pressure or flow, which could be taken for the size of the fault. */
function label(frame, { alert: { kind, asset, severity }, point, or = "", where = [] }) {
  const title = `${words(kind)} ${asset}${or}`;
  const heading = title.length > LONGEST_HEADING ? [...words(kind).split(" "), asset + or] : [title];
  const lines = [...heading.map((text) => line("heading", text)), ...where.map((text) => line("name", text))];
  return frame.space.place({ asset, point, lines, gap: 15, sides: [...ABOVE, ...CORNERS], plate: severity });
}

function locate(frame, alert) {
  const place = frame.site.placeOf(alert.asset, alert.kind);
  const link = frame.links.find((one) => one.id === place);
  if (link && LOCATED_KINDS.includes(alert.kind)) return { alert, spot: alert.id, ...onPipe(frame, link, alert) };
  if (link && alert.kind === "black_powder") return { alert, spot: link.from, point: link.route[0] };
  const point = (frame.nodes.find((one) => one.id === place) ?? link)?.point;
  if (!point) return null;
  // On equipment the mark sits at the shoulder, and leaves the symbol to be seen.
  const aside = link?.kind in LINK_SHAPES ? 13 : 0;
  return { alert, spot: place, point: [point[0] + aside, point[1] - aside] };
}

function onPipe(frame, pipe, { severity, evidence }) {
  const band = (route, style) => svg("path", { class: `band ${severity} ${style}`, d: path(route) });
  const pipes = (evidence.candidates ?? []).map((one) => one.asset ?? one).filter((id) => id !== pipe.id && frame.site.link.has(id));
  const others = frame.links.filter((link) => pipes.includes(link.id));
  const bands = others.map((link) => band(link.route, "possible"));
  const or = pipes.length ? ` or ${pipes.length > 1 ? `${pipes.length} others` : pipes[0]}` : "";
  const { position_m: position, low_m: low, high_m: high } = evidence;
  if (position == null || low == null || high == null || !pipe.length_m) {
    return { point: pipe.point, bands: [bands, band(pipe.route, "possible")], or };
  }
  const unit = sized(frame.site.units.distance, pipe.length_m);
  const ends = [low, high].map((metres) => along(pipe.route, metres / pipe.length_m)).map(({ point, angle }) =>
    svg("path", { class: "band-end", d: "M0-9V9", transform: moved(point, angle) }));
  // The mark is a flag beside the pipe, as it would hide a short interval.
  const { point: foot, angle } = along(pipe.route, position / pipe.length_m);
  const turn = (angle * Math.PI) / 180;
  const side = Math.cos(turn) < 0 ? -FLAG_HEIGHT : FLAG_HEIGHT;
  const point = [foot[0] + side * Math.sin(turn), foot[1] - side * Math.cos(turn)];
  frame.space.reserve(foot, 8);
  const within = stretch(pipe.route, low / pipe.length_m, high / pipe.length_m);
  return {
    point,
    bands: [bands, band(pipe.route, "whole"), band(within, "interval"), ends, svg("path", { class: "band-end", d: path([foot, point]) })],
    or,
    where: posts(frame.site, pipe, [position, low, high]) ?? [`at ${quantity(position, unit, 3)}`, interval(low, high, unit, 3)],
  };
}

/** A position and its interval by the posts along the line, where the pipe has them. */
function posts({ units: { post } }, { posts_m: ends, length_m: length }, positions) {
  if (!ends) return null;
  const [at, ...range] = positions.map((metres) => fromSi(ends[0] + (metres / length) * (ends[1] - ends[0]), post));
  return [`at ${post.name} ${fixed(at, 1)}`, range.sort((a, b) => a - b).map((one) => fixed(one, 1)).join(" to ")];
}
