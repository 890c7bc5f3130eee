// A map with all that goes round it: buttons, scale, credit, time slider, legend and a line of text
// about the road under the pointer.

import { button, clock, grouped, make } from "./elements.js";
import { RoadMap } from "./map.js";
import { Roads } from "./roads.js";
/** @import { Layer, Pen } from "./map.js" */
/** @import { Bounds, Columns, Road } from "./roads.js" */

/**
 * @typedef {{title: string, classes: (Pen & {label: string})[]}} Legend
 * @typedef {{bounds: Bounds, unit_m: number, credit: string | null, step_s: number,
 *   activity: number[], legend: Legend}} Frame
 * @typedef {{name: string, classes: number[], legend: Legend}} Colouring
 * @typedef {{roads: Columns, notes: string[], colourings: Colouring[]}} Overlay
 * @typedef {{roads: Roads, indices: number[]}} Choice
 */

const IDLE = { colour: "#c9cfd6", weight: 1, label: "No traffic" };
const MARK = { colour: "#111418", weight: 5.5, label: "Changed" };
const CHOSEN = { colour: "#d4169c", weight: 5.5 };

export class Panel {
  /** @type {(road: Road) => void} Is told of a click on a road, which may be the overlay's. */
  onpick = () => {};
  /** Is told when the view may have moved. */
  onmoved = () => {};
  /** @type {Roads | null} */
  roads = null;
  /** @type {(Omit<Overlay, "roads"> & {roads: Roads}) | null} */
  overlay = null;
  /** @type {Roads | null} */
  #marks = null;
  #colouring = 0;
  /** @type {Choice[]} */
  #chosen = [];

  #slider = make("input", { type: "range", min: "0", ariaLabel: "Time of day" });
  #time = make("output");
  #timing = make("label", { className: "timing" }, this.#time, this.#slider);
  #colourings = make("div", { className: "switch" });
  #legend = make("div", { className: "key" });
  #scale = make("span", { className: "scale" });
  #tip = make("p", { className: "tip", hidden: true });

  /**
   * @param {HTMLElement} holder
   * @param {Frame} frame
   */
  constructor(holder, frame) {
    const view = make("div", { className: "view" });
    holder.append(view, make("div", { className: "beneath" }, this.#timing, this.#colourings, this.#legend));
    this.frame = frame;
    const map = (this.map = new RoadMap(view, frame.bounds, frame.unit_m));
    /** @type {[string, string, () => void][]} */
    const actions = [
      ["+", "Zoom in", () => map.zoom(2)],
      ["−", "Zoom out", () => map.zoom(0.5)],
      ["□", "Show everything", () => map.fit(frame.bounds)],
    ];
    const buttons = actions.map(([sign, title, act]) => Object.assign(button(sign, act), { title, ariaLabel: title }));
    view.append(make("div", { className: "zoom" }, ...buttons), this.#scale, this.#tip);
    if (frame.credit) view.append(make("span", { className: "credit" }, frame.credit));
    this.#slider.oninput = () => this.refresh();
    this.#slider.max = String(frame.activity.length - 1);
    this.#slider.value = String(frame.activity.indexOf(Math.max(...frame.activity)));
    map.point = (x, y, isClick) => this.#point(x, y, isClick);
    map.canvas.onpointerleave = ({ pointerType }) => (this.#tip.hidden ||= pointerType === "mouse");
    map.ondrawn = () => {
      this.#drawScale();
      this.onmoved();
    };
  }

  /**
   * Shows differences in place of the traffic, or with nothing the traffic again.
   * @param {Overlay | null} overlay
   * @param {Columns | null} marks
   */
  setOverlay(overlay, marks) {
    this.overlay = overlay && { ...overlay, roads: new Roads(overlay.roads) };
    this.#marks = marks && new Roads(marks);
    const choice = (/** @type {Colouring} */ { name }, /** @type {number} */ place) =>
      button(name, () => {
        this.#colouring = place;
        this.refresh();
      });
    this.#colourings.replaceChildren(...(overlay?.colourings.map(choice) ?? []));
  }

  /** The bounds of the marks and of all that differs by more than a little, if anything does. */
  focus() {
    const { overlay } = this;
    const [{ legend, classes } = { legend: null, classes: [] }] = overlay?.colourings ?? [];
    const strong = overlay?.roads.all().filter((road) => (legend?.classes[classes[road]].weight ?? 0) > 2);
    const all = [overlay?.roads.boundsOf(strong ?? []), this.#marks?.boundsOf(this.#marks.all())];
    const found = all.filter((bounds) => bounds !== undefined).filter((bounds) => bounds[0] <= bounds[2]);
    const side = (/** @type {number} */ at) => Math[at < 2 ? "min" : "max"](...found.map((bounds) => bounds[at]));
    return found.length ? /** @type {Bounds} */ ([0, 1, 2, 3].map(side)) : this.frame.bounds;
  }

  /** @param {Choice[]} chosen */
  choose(...chosen) {
    this.#chosen = chosen;
    this.refresh();
  }

  refresh() {
    const [{ roads, overlay, frame }, step] = [this, this.#slider.valueAsNumber];
    const showsTraffic = !overlay && frame.activity.length > 0;
    const speeds = [IDLE, ...frame.legend.classes.toReversed()];
    /** @type {Layer[]} */
    const layers = [];
    if (roads) {
      const digitOf = (/** @type {number} */ road) => roads.columns.speeds[road].charCodeAt(step) - 48;
      const penOf = (/** @type {number} */ road) => (showsTraffic && digitOf(road) >= 0 ? speeds.length - 1 - digitOf(road) : 0);
      layers.push({ roads, pens: speeds, penOf });
    }
    if (this.#marks) layers.push({ roads: this.#marks, pens: [MARK], penOf: () => 0, bold: true, ringed: true });
    for (const { roads, indices } of this.#chosen) {
      layers.push({ roads, pens: [CHOSEN], penOf: (road) => (indices.includes(road) ? 0 : -1), bold: true, ringed: true });
    }
    const colouring = overlay?.colourings[this.#colouring];
    if (overlay && colouring) {
      const { classes } = colouring.legend;
      const pens = classes.toSorted((a, b) => a.weight - b.weight);
      layers.push({ roads: overlay.roads, pens, penOf: (road) => pens.indexOf(classes[colouring.classes[road]]), bold: true });
    }
    this.#colourings.hidden = this.#colourings.children.length < 2;
    [...this.#colourings.children].forEach((choice, place) => (choice.ariaPressed = String(place === this.#colouring)));
    this.#timing.hidden = !showsTraffic;
    this.#time.value = `${clock(step * frame.step_s)}–${clock((step + 1) * frame.step_s)}`;
    const legend = colouring?.legend ?? (showsTraffic ? { title: frame.legend.title, classes: speeds.toReversed() } : null);
    const keys = [...(legend?.classes ?? []), ...(this.#marks ? [MARK] : [])].map(({ colour, label }) => {
      const swatch = make("span", { className: "swatch" });
      swatch.style.background = colour;
      return make("li", {}, swatch, label);
    });
    this.#legend.replaceChildren(make("p", {}, legend?.title ?? ""), make("ul", { className: "legend" }, ...keys));
    this.map.layers = layers;
    this.map.draw();
  }

  /**
   * @param {number} x
   * @param {number} y
   * @param {boolean} isClick
   */
  #point(x, y, isClick) {
    const { overlay, roads } = this;
    const changed = overlay && this.map.roadAt(overlay.roads, x, y);
    const road = changed ?? (roads && this.map.roadAt(roads, x, y));
    this.#tip.hidden = !road;
    if (!road) return;
    const volume = this.frame.activity.length ? `${grouped(road.roads.columns.volumes[road.index] ?? 0)} vehicles in all` : "";
    this.#tip.replaceChildren(make("b", {}, road.roads.label(road.index)), changed ? overlay.notes[road.index] : volume);
    if (isClick) this.onpick(road);
  }

  /** A bar of 1, 2 or 5 times a power of ten metres, up to 100 pixels long. */
  #drawScale() {
    const mostM = (100 / this.map.view.scale) * this.frame.unit_m;
    const power = 10 ** Math.floor(Math.log10(mostM));
    const metres = power * ([5, 2].find((digit) => digit * power <= mostM) ?? 1);
    this.#scale.style.width = `${(100 * metres) / mostM}px`;
    this.#scale.textContent = metres < 1000 ? `${Number(metres.toPrecision(1))} m` : `${grouped(metres / 1000)} km`;
  }
}
