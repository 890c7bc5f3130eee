// A map with all that goes round it: buttons, scale, credit, time slider, legend and a line of text
// about the road under the pointer.

import { button, clock, download, grouped, make } from "./elements.js";
import { labels } from "./labels.js";
import { CHOSEN, MARKED, cased, coloured, quiet, traffic } from "./layers.js";
import { Lens } from "./lens.js";
import { RoadMap } from "./map.js";
import { drawPicture } from "./picture.js";
import { Roads } from "./roads.js";
import { arrows, outline } from "./strokes.js";
import { Tiles } from "./tiles.js";
/** @import { Colouring, Legend } from "./layers.js" */
/** @import { Bounds, Columns, Road } from "./roads.js" */
/** @import { Painter } from "./strokes.js" */
/** @import { TileSource } from "./tiles.js" */

/**
 * @typedef {{bounds: Bounds, unit_m: number, inverse: number[][], keeps_left: boolean, credit: string | null,
 *   tiles: TileSource | null, step_s: number, waiting: string[], worst_step: number, most_vehicles: number,
 *   legend: Legend}} Frame
 * @typedef {{roads: Columns, notes: string[], colourings: Colouring[]}} Overlay
 * @typedef {{roads: Roads, indices: number[]}} Choice
 * @typedef {{roads: Columns, sizes: number[]}} Places
 */

/** The map on a sheet of A4, in the page's pixels. */
const [PAPER_WIDTH, PAPER_HEIGHT] = [700, 600];

export class Panel {
  /** @type {(road: Road | null, place: number[], adds: boolean) => void} Is told of a click. Its road may be the overlay's. */
  onpick = () => {};
  /** Is told when the view may have moved. */
  onmoved = () => {};
  /** @type {(Omit<Overlay, "roads"> & {roads: Roads}) | null} */
  overlay = null;
  /** @type {Painter[]} */
  #lettering = [];
  /** @type {Roads | null} */
  #marks = null;
  #marked = "";
  /** Which of the overlay's is shown. Past its last, the traffic is. */
  #colouring = 0;
  /** @type {Choice | null} */
  #chosen = null;
  /** @type {number[][]} */
  #corners = [];
  /** @type {{hovered: Road | null, clicked: Road | null}} */
  #told = { hovered: null, clicked: null };
  /** @type {Legend} */
  #shown = { title: "", classes: [] };

  #slider = make("input", { type: "range", min: "0", ariaLabel: "Time of day" });
  #time = make("output");
  #waiting = make("span", { className: "waiting" });
  #timing = make("label", { className: "timing" }, this.#time, this.#slider, this.#waiting);
  #colourings = make("div", { className: "switch" });
  #legend = make("div", { className: "key" });
  #scale = make("span", { className: "scale" });
  #tip = make("p", { className: "tip", role: "status", hidden: true });

  /**
   * @param {HTMLElement} holder
   * @param {Frame} frame
   * @param {Columns} columns
   */
  constructor(holder, frame, columns) {
    const view = make("div", { className: "view" });
    const saving = Object.assign(button("Save as PNG", () => this.#save()), { className: "save" });
    holder.append(view, make("div", { className: "beneath" }, this.#timing, this.#colourings, saving, this.#legend));
    /** @type {Frame} */
    this.frame = frame;
    this.roads = this.setRoads(columns);
    const map = (this.map = new RoadMap(view, frame.bounds, new Lens(frame.unit_m, frame.keeps_left ? -1 : 1)));
    this.tiles = frame.tiles && new Tiles(frame.tiles, () => map.moved());
    /** @type {[string, string, () => void][]} */
    const actions = [
      ["+", "Zoom in", () => map.zoom(2)],
      ["−", "Zoom out", () => map.zoom(0.5)],
      ["□", "Show everything", () => map.fit(frame.bounds)],
    ];
    const buttons = actions.map(([sign, title, act]) => Object.assign(button(sign, act), { title, ariaLabel: title }));
    view.append(make("div", { className: "zoom" }, ...buttons), this.#scale, this.#tip);
    if (this.#credit(true)) view.append(make("span", { className: "credit" }, this.#credit(true)));
    Object.assign(this.#slider, { max: frame.waiting.length - 1, value: frame.worst_step, oninput: () => this.refresh() });
    map.point = (left, top, click) => this.#point(left, top, click);
    map.canvas.onpointerleave = () => this.#tell({ hovered: null });
    map.ondrawn = () => {
      [this.#scale.style.width, this.#scale.textContent] = [`${map.lens.bar.pixels}px`, map.lens.bar.text];
      this.onmoved();
    };
    addEventListener("beforeprint", () => this.#print(true));
    addEventListener("afterprint", () => this.#print(false));
    matchMedia("print").onchange = ({ matches }) => this.#print(matches);
  }

  /**
   * @param {Columns} columns
   * @returns {Roads}
   */
  setRoads(columns) {
    const roads = (this.roads = new Roads(columns));
    this.#lettering = [arrows(roads), labels(roads)];
    return roads;
  }

  /**
   * Shows something in place of the traffic, with some roads marked; or with nothing, the traffic again.
   * @param {{overlay?: Overlay, marks?: Columns}} layers
   */
  setOverlay({ overlay, marks }, marked = "Changed") {
    this.overlay = overlay ? { ...overlay, roads: new Roads(overlay.roads) } : null;
    [this.#marks, this.#marked, this.#colouring] = [marks ? new Roads(marks) : null, marked, 0];
    const names = [...(overlay?.colourings.map(({ name }) => name) ?? []), ...(this.frame.waiting.length ? ["Usual day"] : [])];
    const choose = (/** @type {number} */ place) => {
      this.#colouring = place;
      this.refresh();
    };
    this.#colourings.replaceChildren(...names.map((name, place) => button(name, () => choose(place))));
    this.#told = { hovered: null, clicked: null };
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

  /**
   * Makes some roads stand out, and perhaps an area.
   * @param {Choice | null} chosen
   * @param {number[][]} corners
   */
  choose(chosen, corners = []) {
    [this.#chosen, this.#corners] = [chosen, corners];
    this.refresh();
  }

  /**
   * The same, and brings them into view.
   * @param {Choice} chosen
   */
  goTo(chosen) {
    this.choose(chosen);
    if (chosen.indices.length) this.map.fit(chosen.roads.boundsOf(chosen.indices), 300);
    this.map.canvas.scrollIntoView({ block: "nearest" });
  }

  /**
   * Lets the links to some places, within an element, lead there.
   * @param {Element} holder
   * @param {Places} places
   */
  lead(holder, { roads: columns, sizes }) {
    const roads = new Roads(columns);
    for (const link of holder.querySelectorAll("a[data-place]")) {
      const place = Number(link.getAttribute("data-place"));
      const first = sizes.slice(0, place).reduce((sum, size) => sum + size, 0);
      link.addEventListener("click", (event) => {
        event.preventDefault();
        this.goTo({ roads, indices: roads.all().slice(first, first + sizes[place]) });
      });
    }
  }

  get #step() {
    return this.#slider.valueAsNumber;
  }

  get #hours() {
    return `${clock(this.#step * this.frame.step_s)}–${clock((this.#step + 1) * this.frame.step_s)}`;
  }

  refresh() {
    const { roads, overlay, frame, tiles } = this;
    const colouring = overlay?.colourings[this.#colouring];
    const showsTraffic = !colouring && frame.waiting.length > 0;
    const base = showsTraffic ? traffic(roads, this.#step, frame) : quiet(roads);
    const marks = this.#marks && colouring ? [cased(this.#marks, this.#marks.all(), MARKED, this.#marked)] : [];
    const chosen = this.#chosen ? [cased(this.#chosen.roads, this.#chosen.indices, CHOSEN)] : [];
    const over = overlay && colouring ? [coloured(overlay.roads, colouring)] : [];
    this.map.painters = [
      (context, lens) => tiles?.paint(context, lens),
      ...[base, ...marks, ...chosen, ...over].flatMap(({ painters }) => painters),
      ...this.#lettering,
      ...over.flatMap(({ above }) => above ?? []),
      outline(this.#corners, CHOSEN),
    ];

    this.#colourings.hidden = this.#colourings.children.length < 2;
    [...this.#colourings.children].forEach((choice, place) => (choice.ariaPressed = String(place === this.#colouring)));
    this.#timing.hidden = !showsTraffic;
    this.#time.value = this.#slider.ariaValueText = this.#hours;
    this.#waiting.textContent = `${frame.waiting[this.#step]} in queues`;
    const title = colouring?.legend.title ?? (showsTraffic ? `${frame.legend.title}, ${this.#hours}` : "");
    this.#shown = { title, classes: [base, ...over, ...marks].flatMap(({ keys }) => keys) };
    const keys = this.#shown.classes.map(({ colour, label, shape = "" }) => {
      const swatch = make("span", { className: `swatch ${shape}` });
      swatch.style.background = colour;
      return make("li", {}, swatch, label);
    });
    this.#legend.replaceChildren(make("p", {}, title), make("ul", { className: "legend" }, ...keys));
    this.#tell({});
    this.map.draw();
  }

  /**
   * @param {number} left
   * @param {number} top
   * @param {{shiftKey: boolean}} [click]
   */
  #point(left, top, click) {
    const { overlay, map } = this;
    const road = map.roadAt(this.roads, left, top);
    const changed = overlay?.colourings[this.#colouring] ? map.roadAt(overlay.roads, left, top) : null;
    this.#tell({ hovered: changed ?? road, ...(click && { clicked: changed ?? road }) });
    if (click) this.onpick(changed ?? road, map.lens.placeOf(left, top), click.shiftKey);
  }

  /**
   * Tells of the road under the pointer, or else of the one that was clicked.
   * @param {{hovered?: Road | null, clicked?: Road | null}} news
   */
  #tell(news) {
    const { hovered, clicked } = Object.assign(this.#told, news);
    const road = hovered ?? clicked;
    this.#tip.hidden = !road;
    if (!road) return;
    const note = road.roads === this.overlay?.roads ? this.overlay.notes[road.index] : this.#trafficOn(road);
    this.#tip.replaceChildren(make("b", {}, road.roads.label(road.index)), note);
  }

  /** @param {Road} road */
  #trafficOn({ roads, index }) {
    if (this.#timing.hidden || !roads.columns.speeds.length) return "";
    const { speed, queue, volume } = roads.reading(index, this.#step);
    if (speed < 0) return `${this.#hours}: no traffic`;
    const queueM = Math.round(queue * roads.length(index) * this.frame.unit_m);
    const words = `${this.#hours}: ${grouped(volume)} vehicles, at ${this.frame.legend.classes[speed].label} of the free speed`;
    return queueM ? `${words}; a mean queue of about ${grouped(queueM)} m` : words;
  }

  /** @param {boolean} withTiles */
  #credit(withTiles) {
    return [...new Set([this.frame.credit, withTiles && this.frame.tiles?.credit])].filter(Boolean).join("; ");
  }

  #save() {
    const [canvas, withTiles, { lens, painters }] = [make("canvas"), this.tiles?.areShared ?? true, this.map];
    drawPicture(canvas, lens, painters.slice(withTiles ? 0 : 1), this.#credit(withTiles), this.#shown);
    canvas.toBlob((png) => png && download(png, "map.png").click());
    if (withTiles) return;
    this.#tip.replaceChildren("The picture has no background, since the tiles' server does not allow that.");
    this.#tip.hidden = false;
  }

  /**
   * A browser would stretch the screen's canvas over the paper, so that gets a drawing of its own.
   * @param {boolean} begins
   */
  #print(begins) {
    const { map } = this;
    map.isLent = begins;
    if (begins) drawPicture(map.canvas, map.lens.onto(PAPER_WIDTH, PAPER_HEIGHT, map.whole), map.painters, this.#credit(true));
    else requestAnimationFrame(() => map.draw());
  }
}
