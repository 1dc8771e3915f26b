// Pan and zoom of a drawing, by wheel, drag, pinch and keyboard.

import { distance } from "./geometry.js";

const MOST_ZOOM = 2000;
const KEY_STEP = 60;
const DRAG_THRESHOLD = 4;
const PAN_KEYS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

/** Maps a point of the fitted drawing to the screen: point × zoom + shift. */
export class Viewport {
  zoom = 1;
  shift = [0, 0];
  #pointers = new Map();
  #dragged = false;

  constructor(element, { onchange, ontap }) {
    Object.assign(this, { element, onchange, ontap });
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.addEventListener("keydown", (event) => this.#key(event));
    element.addEventListener("pointerdown", (event) => this.#press(event));
    element.addEventListener("pointermove", (event) => this.#move(event));
    element.addEventListener("pointerup", (event) => this.#release(event));
    element.addEventListener("pointercancel", (event) => this.#pointers.delete(event.pointerId));
  }

  toScreen = ([x, y]) => [x * this.zoom + this.shift[0], y * this.zoom + this.shift[1]];

  fromScreen = (point) => point.map((at, axis) => (at - this.shift[axis]) / this.zoom);

  get centre() {
    return [this.element.clientWidth / 2, this.element.clientHeight / 2];
  }

  fit() {
    this.#set(1, [0, 0]);
  }

  /** Brings a point of the fitted drawing to the middle. */
  centreOn(point, zoom) {
    const limited = Math.min(zoom, MOST_ZOOM);
    this.#set(limited, this.centre.map((middle, axis) => middle - point[axis] * limited));
  }

  zoomBy(factor, about = this.centre) {
    const zoom = Math.min(this.zoom * factor, MOST_ZOOM);
    if (zoom <= 1) this.fit();
    else this.#set(zoom, about.map((fixed, axis) => fixed - ((fixed - this.shift[axis]) * zoom) / this.zoom));
  }

  #pan(by) {
    this.#set(this.zoom, this.shift.map((shift, axis) => shift + by[axis]));
  }

  #set(zoom, shift) {
    this.zoom = zoom;
    // Some of the drawing always stays in sight.
    this.shift = this.centre.map((middle, axis) =>
      Math.min(middle, Math.max(middle - 2 * middle * zoom, shift[axis])));
    // Until it is zoomed, a finger on the drawing scrolls the page.
    this.element.classList.toggle("zoomed", zoom > 1);
    this.onchange();
  }

  #place(event) {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  #wheel(event) {
    // With nothing left to zoom out of, the wheel scrolls the page.
    if (this.zoom === 1 && event.deltaY > 0) return;
    event.preventDefault();
    this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), this.#place(event));
  }

  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in PAN_KEYS) this.#pan(PAN_KEYS[event.key].map((way) => way * KEY_STEP));
    else if (event.key in ZOOM_KEYS) this.zoomBy(ZOOM_KEYS[event.key]);
    else if (event.key === "0") this.fit();
    else return;
    event.preventDefault();
  }

  #press(event) {
    if (event.button) return;
    this.#pointers.set(event.pointerId, this.#place(event));
    this.#dragged = this.#pointers.size > 1;
    this.element.setPointerCapture(event.pointerId);
  }

  #move(event) {
    const from = this.#pointers.get(event.pointerId);
    const to = this.#place(event);
    if (!from || (!this.#dragged && distance(from, to) < DRAG_THRESHOLD)) return;
    this.#dragged = true;
    this.#pointers.set(event.pointerId, to);
    const other = [...this.#pointers.values()].find((point) => point !== to);
    if (other) this.zoomBy(distance(to, other) / (distance(from, other) || 1), other);
    else this.#pan([to[0] - from[0], to[1] - from[1]]);
  }

  #release(event) {
    if (this.#pointers.delete(event.pointerId) && !this.#dragged) this.ontap(this.#place(event));
  }
}
