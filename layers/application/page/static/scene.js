// Fits a site's layout to the screen.

import { between, bounds, distance, heading, legs, routeLength } from "./geometry.js";

const MARGIN = [44, 44];
/** The most pixels from column to column, and from row to row, of a grid. */
const WIDEST_GRID = [170, 130];

/**
 * The nodes with their `point`, and the links with their `route` and the `point` and `angle` of
 * their symbol, in pixels before any zoom. A wide layout is turned to suit an upright screen;
 * a map keeps north up unless it is a mere strip.
 */
export function fitScene(site, width, height) {
  const all = [...site.nodes.map((node) => node.point), ...site.links.flatMap((link) => link.bends)];
  const { middle, size } = bounds(all);
  const upright = height > width && size[0] > size[1] * (site.layout === "map" ? 2.5 : 1);
  const turned = (pair) => (upright ? [pair[1], pair[0]] : pair);
  const room = turned([width, height].map((side, axis) => Math.max(side - 2 * MARGIN[axis], 1)));
  const scale = size.map((side, axis) =>
    site.layout === "grid"
      ? Math.min(room[axis] / side, WIDEST_GRID[axis])
      : Math.min(room[0] / size[0], room[1] / size[1], 10));
  const fitted = (point) => {
    const [x, y] = turned(point.map((at, axis) => (at - middle[axis]) * scale[axis]));
    return [x + width / 2, y + height / 2];
  };
  const links = site.links.map((link) => {
    const route = [site.node.get(link.from).point, ...link.bends, site.node.get(link.to).point];
    const main = mainLeg(route, site.layout).map(fitted);
    const placed = { route: route.map(fitted), point: between(...main, 0.5), angle: heading(...main) };
    return { ...link, ...placed, span: distance(...main) };
  });
  const lengths = links.map((link) => routeLength(link.route)).sort((a, b) => a - b);
  return {
    nodes: site.nodes.map((node) => ({ ...node, point: fitted(node.point) })),
    links,
    middle: [width / 2, height / 2],
    scale: turned(scale),
    usualLength: lengths[lengths.length >> 1] || 100,
  };
}

/** The leg that is the link's own: in a grid, the others are headers that links share. */
function mainLeg(route, layout) {
  const all = legs(route);
  return layout === "grid" ? all.find(([a, b]) => a[0] !== b[0]) ?? all[0] : all[all.length >> 1];
}
