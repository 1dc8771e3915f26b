// Places the schematic's labels where they cover nothing. A label that finds no room is left out,
// and comes back on zooming in.

import { svg } from "./dom.js";
import { between, distance, legs } from "./geometry.js";

const CELL = 2;
const LINE_HEIGHT = 13;
const LONGEST_TEXT = 26;
const [DRAWING, LABEL] = [1, 2];

export const ABOVE = [[0, -1], [0, 1], [1, 0], [-1, 0]];
export const BELOW = [[0, 1], [0, -1], [-1, 0], [1, 0]];
export const CORNERS = [[1, -1], [-1, -1], [1, 1], [-1, 1]];

const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

/** Every digit counts as a zero, so a label keeps its place while its value changes. */
function widthOf({ text, style }) {
  const key = `${style} ${text.replace(/\d/g, "0")}`;
  if (!widths.has(key)) {
    const size = style === "name" ? "11px" : "600 12px";
    ruler.font = `${size} ${getComputedStyle(document.body).fontFamily}`;
    widths.set(key, ruler.measureText(key.slice(style.length + 1)).width);
  }
  return widths.get(key);
}

const shortened = (text) => (text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT - 1)}…` : text);

export const line = (style, text) => ({ style, text: shortened(text) });

export class LabelSpace {
  /** The box of each placed label, with its asset. */
  boxes = [];

  constructor(width, height) {
    this.columns = Math.ceil(width / CELL);
    this.rows = Math.ceil(height / CELL);
    this.cells = new Uint8Array(this.columns * this.rows);
  }

  blockPoint([x, y], radius) {
    this.#fill([x - radius, y - radius, 2 * radius, 2 * radius], DRAWING);
  }

  /** Keeps even an urgent label off a mark. */
  reserve([x, y], radius) {
    this.#fill([x - radius, y - radius, 2 * radius, 2 * radius], LABEL);
  }

  blockRoute(route) {
    for (const [a, b] of legs(route)) {
      const steps = Math.min(Math.ceil(distance(a, b) / 5), 2000) || 1;
      for (let step = 0; step <= steps; step++) this.blockPoint(between(a, b, step / steps), 1.5);
    }
  }

  /**
   * A label of `lines` beside `point`, on the first of `sides` that is free; or null.
   * One with a `plate` is urgent: it may stand further off, and at worst covers the drawing.
   * A `leader` is a line to the point, for where the label could be taken for a neighbour's;
   * a label at a corner always has one.
   */
  place({ asset, point, gap, sides, lines, plate, leader }) {
    const margin = plate ? 5 : 2;
    const size = [Math.max(...lines.map(widthOf)) + 2 * margin, lines.length * LINE_HEIGHT + (plate ? 7 : 0)];
    const gaps = plate ? [gap, gap + 12, gap + 24] : [gap, gap + 6];
    const boxes = sides.flatMap((side) => gaps.map((off) =>
      [...point.map((at, axis) => at + side[axis] * off + ((side[axis] - 1) * size[axis]) / 2), ...size]));
    const box = boxes.find((one) => this.#covered(one) === 0) ?? (plate && this.#leastCovering(boxes));
    if (!box) return null;
    this.#fill(box, LABEL);
    this.boxes.push({ asset, box });
    return drawn(point, box, lines, plate, leader);
  }

  #span([x, y, width, height]) {
    return [x, y, x + width, y + height].map((edge) => Math.floor(edge / CELL));
  }

  #fill(box, level) {
    const [left, top, right, bottom] = this.#span(box);
    for (let row = Math.max(top, 0); row <= Math.min(bottom, this.rows - 1); row++) {
      for (let column = Math.max(left, 0); column <= Math.min(right, this.columns - 1); column++) {
        const cell = row * this.columns + column;
        this.cells[cell] = Math.max(this.cells[cell], level);
      }
    }
  }

  #leastCovering(boxes) {
    const covered = boxes.map((box) => this.#covered(box));
    const least = Math.min(...covered);
    return least < Infinity && boxes[covered.indexOf(least)];
  }

  /** How many cells of the drawing a box covers. Infinite if it meets a label or the edge. */
  #covered(box) {
    const [left, top, right, bottom] = this.#span(box);
    if (left < 0 || top < 0 || right >= this.columns || bottom >= this.rows) return Infinity;
    let count = 0;
    for (let row = top; row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const level = this.cells[row * this.columns + column];
        if (level === LABEL) return Infinity;
        count += level;
      }
    }
    return count;
  }
}

function drawn(point, [x, y, width, height], lines, plate, leader) {
  const top = y + (plate ? 3.5 : 0);
  const nearest = [Math.min(Math.max(point[0], x), x + width), Math.min(Math.max(point[1], y), y + height)];
  const [[x1, y1], [x2, y2]] = [between(point, nearest, (plate ? 8 : 3) / distance(point, nearest)), nearest];
  return svg("g", { class: `label ${plate ?? ""}` },
    (plate || leader || (x2 !== point[0] && y2 !== point[1])) && svg("line", { x1, y1, x2, y2 }),
    plate && svg("rect", { x, y, width, height, rx: 3 }),
    lines.map(({ style, text }, index) =>
      svg("text", { class: style, x: x + width / 2, y: top + 10.5 + index * LINE_HEIGHT }, text)));
}
