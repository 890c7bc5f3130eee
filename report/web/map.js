// A canvas of roads that can be panned and zoomed.

import { make } from "./elements.js";
import { steer } from "./gestures.js";
/** @import { Bounds, Road, Roads } from "./roads.js" */

/**
 * @typedef {{colour: string, weight: number}} Pen
 * @typedef {object} Layer
 * @property {Roads} roads
 * @property {Pen[]} pens Later ones draw over earlier ones.
 * @property {(road: number) => number} penOf Below zero for a road that is not drawn.
 * @property {boolean} [bold] Whether its roads stay wide enough to see from afar.
 * @property {boolean} [ringed] Whether its roads get a ring while they are too small to find.
 */

/** While the view moves, a drawing that took longer than this is only shifted, and not made again. */
const SLOW_MS = 25;
/** How near a pointer must be to a road, in pixels. */
const REACH = 14;
/** No road is drawn wider than one with this many lanes. */
const MOST_LANES = 3;

export class RoadMap {
  canvas = make("canvas", { tabIndex: 0, role: "img", ariaLabel: "Map. Arrow keys pan; plus and minus zoom." });
  /** @type {Layer[]} */
  layers = [];
  /** The point in the middle, and the pixels for each unit. */
  view = { x: 0, y: 0, scale: 1 };
  /** @type {(x: number, y: number, isClick: boolean) => void} */
  point = () => {};
  /** Is called after each drawing. */
  ondrawn = () => {};

  #last = { ...this.view, picture: make("canvas"), ms: 0 };
  #frame = 0;
  #rest = 0;

  /**
   * @param {HTMLElement} holder
   * @param {Bounds} whole
   * @param {number} unitM
   */
  constructor(holder, whole, unitM) {
    this.whole = whole;
    this.unitM = unitM;
    holder.append(this.canvas);
    steer(this.canvas, this);
    new ResizeObserver(() => this.#moved()).observe(holder);
  }

  /** @returns {Bounds} */
  get visible() {
    const { x, y, scale } = this.view;
    const [across, up] = [this.canvas.clientWidth / scale / 2, this.canvas.clientHeight / scale / 2];
    return [x - across, y - up, x + across, y + up];
  }

  /** The width of a lane in pixels, which grows as the map comes closer. */
  get #lane() {
    return Math.min(2.6, Math.max(0.2, 2.8 * (this.view.scale / this.unitM) ** 0.6));
  }

  /** @param {Bounds} bounds */
  #scaleFor([west, south, east, north]) {
    const { clientWidth, clientHeight } = this.canvas;
    return 0.92 * Math.min(clientWidth / (east - west || 1), clientHeight / (north - south || 1));
  }

  /**
   * Shows some bounds, with at least so many metres round them.
   * @param {Bounds} bounds
   */
  fit([west, south, east, north], marginM = 0) {
    const margin = marginM / this.unitM;
    const scale = this.#scaleFor([west - margin, south - margin, east + margin, north + margin]);
    if (scale > this.#scaleFor(this.whole) || !marginM) this.view = { x: (west + east) / 2, y: (south + north) / 2, scale };
    else this.fit(this.whole);
    this.draw();
  }

  /**
   * @param {number} east
   * @param {number} south
   */
  pan(east, south) {
    this.view.x -= east / this.view.scale;
    this.view.y += south / this.view.scale;
    this.#moved();
  }

  /** @param {number} factor */
  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const [east, south] = [x - this.canvas.clientWidth / 2, y - this.canvas.clientHeight / 2];
    const least = this.#scaleFor(this.whole) / 2;
    this.pan(-east, -south);
    this.view.scale = Math.max(least, Math.min(this.view.scale * factor, Math.max(10 * this.unitM, 8 * least)));
    this.pan(east, south);
  }

  /**
   * The road at a pixel.
   * @param {Roads} roads
   * @param {number} x
   * @param {number} y
   * @returns {Road | null}
   */
  roadAt(roads, x, y) {
    const [[west, , , north], { scale }] = [this.visible, this.view];
    return roads.nearest(west + x / scale, north - y / scale, REACH / scale, this.#lane / scale);
  }

  #moved() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => (this.#last.ms < SLOW_MS ? this.draw() : this.#shift()));
  }

  /** A cleared context that counts in the page's pixels. */
  #context() {
    const { canvas } = this;
    [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
    const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
    context.scale(devicePixelRatio, devicePixelRatio);
    return context;
  }

  #shift() {
    const [{ x, y, scale, picture }, [west, , , north], now] = [this.#last, this.visible, this.view.scale];
    const [width, height] = [picture.width, picture.height].map((size) => (size / devicePixelRatio) * (now / scale));
    this.#context().drawImage(picture, (x - west) * now - width / 2, (north - y) * now - height / 2, width, height);
    clearTimeout(this.#rest);
    this.#rest = setTimeout(() => this.draw(), 150);
  }

  draw() {
    const [began, context, { picture }] = [performance.now(), this.#context(), this.#last];
    if (!this.canvas.width || !this.canvas.height) return;
    context.lineJoin = "bevel";
    for (const layer of this.layers) this.#drawLayer(context, layer);
    [picture.width, picture.height] = [this.canvas.width, this.canvas.height];
    picture.getContext("2d")?.drawImage(this.canvas, 0, 0);
    this.#last = { ...this.view, picture, ms: performance.now() - began };
    this.ondrawn();
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Layer} layer
   */
  #drawLayer(context, { roads, pens, penOf, bold, ringed }) {
    const [visible, lane, { scale }] = [this.visible, this.#lane, this.view];
    const [west, , , north] = visible;
    /** @type {number[][]} The roads to draw, by pen and width. */
    const batches = Array.from({ length: pens.length * MOST_LANES }, () => []);
    for (let road = 0; road < roads.count; road++) {
      const pen = roads.meets(road, visible) ? penOf(road) : -1;
      if (pen >= 0) batches[pen * MOST_LANES + Math.min(MOST_LANES, roads.columns.lanes[road]) - 1].push(road);
    }
    /** @type {(x: number, y: number, isFirst: boolean) => void} */
    const visit = (x, y, isFirst) => context[isFirst ? "moveTo" : "lineTo"]((x - west) * scale, (north - y) * scale);
    batches.forEach((batch, place) => {
      const { colour, weight } = pens[Math.floor(place / MOST_LANES)];
      context.strokeStyle = colour;
      context.lineCap = bold ? "round" : "butt";
      context.lineWidth = weight * (bold ? Math.max(lane, 1.4) : lane * (1 + 0.4 * (place % MOST_LANES)));
      // One long path takes far longer to stroke than its parts do.
      for (let first = 0; first < batch.length; first += 32) {
        context.beginPath();
        for (const road of batch.slice(first, first + 32)) roads.trace(road, lane / scale, visit);
        context.stroke();
      }
    });
    const [left, bottom, right, top] = roads.boundsOf(ringed ? batches.flat() : []);
    const radius = (Math.hypot(right - left, top - bottom) * scale) / 2;
    if (radius < 30) {
      context.strokeStyle = pens[0].colour;
      context.lineWidth = 2;
      context.beginPath();
      context.arc(((left + right) / 2 - west) * scale, (north - (bottom + top) / 2) * scale, radius + 12, 0, 2 * Math.PI);
      context.stroke();
    }
  }
}
