// Points are [x, y]. A route is the list of points along a link.

export const distance = (a, b) => Math.hypot(b[0] - a[0], b[1] - a[1]);

export const between = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];

export const legs = (route) => route.slice(1).map((end, index) => [route[index], end]);

export const routeLength = (route) => legs(route).reduce((sum, leg) => sum + distance(...leg), 0);

export const heading = (a, b) => (Math.atan2(b[1] - a[1], b[0] - a[0]) * 180) / Math.PI;

export const path = (route) => `M${route.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

export const moved = ([x, y], angle = 0) =>
  `translate(${x.toFixed(1)} ${y.toFixed(1)}) rotate(${angle.toFixed()})`;

/** The point at a share of the route's length, its heading, and the number of its leg. */
export function along(route, share) {
  let left = Math.min(Math.max(share, 0), 1) * routeLength(route);
  let leg = 0;
  while (leg < route.length - 2 && left > distance(route[leg], route[leg + 1])) {
    left -= distance(route[leg], route[++leg]);
  }
  const [a, b] = route.slice(leg);
  return { point: between(a, b, left / (distance(a, b) || 1)), angle: heading(a, b), leg };
}

/** The part of a route between two shares of its length. */
export function stretch(route, low, high) {
  const [start, end] = [along(route, low), along(route, high)];
  return [start.point, ...route.slice(start.leg + 1, end.leg + 1), end.point];
}

export function distanceToRoute(point, route) {
  return Math.min(...legs(route).map(([a, b]) => {
    const dot = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
    return distance(point, between(a, b, Math.min(Math.max(dot / (distance(a, b) ** 2 || 1), 0), 1)));
  }));
}

export function bounds(points) {
  const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
  for (const point of points) {
    for (const axis of [0, 1]) {
      low[axis] = Math.min(low[axis], point[axis]);
      high[axis] = Math.max(high[axis], point[axis]);
    }
  }
  return { low, high, middle: between(low, high, 0.5), size: [high[0] - low[0], high[1] - low[1]] };
}
