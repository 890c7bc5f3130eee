// A canvas that can be panned and zoomed.

import { make } from "./elements.js";
import { steer } from "./gestures.js";
/** @import { Lens } from "./lens.js" */
/** @import { Bounds, Road, Roads } from "./roads.js" */
/** @import { Painter } from "./strokes.js" */

/** While the view moves, a drawing that took longer than this is only shifted, and not made again. */
const SLOW_MS = 20;
/** How near a pointer must be to a road, in pixels. */
const REACH = 14;

/**
 * Clears a canvas, and gives a context that counts in the page's pixels.
 * @param {HTMLCanvasElement} canvas
 * @param {{width: number, height: number}} size
 */
export function cleared(canvas, { width, height }, sharpness = devicePixelRatio) {
  [canvas.width, canvas.height] = [Math.round(width * sharpness), Math.round(height * sharpness)];
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.scale(sharpness, sharpness);
  context.fillStyle = "white";
  context.fillRect(0, 0, width, height);
  return context;
}

export class RoadMap {
  canvas = make("canvas", { tabIndex: 0, role: "application", ariaLabel: "Map. Arrow keys pan, plus and minus zoom, and Enter picks the middle." });
  /** @type {Painter[]} */
  painters = [];
  /** @type {(left: number, top: number, click?: {shiftKey: boolean}) => void} */
  point = () => {};
  /** Is called whenever the view has moved. */
  ondrawn = () => {};
  /** While this is set, the canvas holds a picture for paper. */
  isLent = false;

  /** @type {{lens: Lens | null, picture: HTMLCanvasElement, ms: number}} */
  #last = { lens: null, picture: make("canvas"), ms: 0 };
  #frame = 0;
  #rest = 0;

  /**
   * @param {HTMLElement} holder
   * @param {Bounds} whole
   * @param {Lens} lens
   */
  constructor(holder, whole, lens) {
    this.whole = whole;
    this.lens = lens;
    holder.append(this.canvas);
    steer(this.canvas, this);
    new ResizeObserver(() => this.moved()).observe(holder);
  }

  /** Whether the canvas is there to be drawn on, at the size that the lens then has. */
  #measure() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const isThere = !this.isLent && width > 0 && height > 0;
    if (isThere) Object.assign(this.lens, { width, height });
    return isThere;
  }

  /**
   * Shows some bounds, with at least so many metres round them.
   * @param {Bounds} bounds
   */
  fit([west, south, east, north], marginM = 0) {
    this.#measure();
    const [{ lens }, margin] = [this, marginM / this.lens.unitM];
    const scale = lens.scaleFor([west - margin, south - margin, east + margin, north + margin]);
    if (marginM && scale < lens.scaleFor(this.whole)) return void this.fit(this.whole);
    Object.assign(lens, { x: (west + east) / 2, y: (south + north) / 2, scale });
    this.draw();
  }

  /**
   * @param {number} east
   * @param {number} south
   */
  pan(east, south) {
    this.lens.x -= east / this.lens.scale;
    this.lens.y += south / this.lens.scale;
    this.moved();
  }

  /** @param {number} factor */
  zoom(factor, left = this.lens.width / 2, top = this.lens.height / 2) {
    const { lens } = this;
    const [east, south, least] = [left - lens.width / 2, top - lens.height / 2, lens.scaleFor(this.whole) / 2];
    this.pan(-east, -south);
    lens.scale = Math.max(least, Math.min(lens.scale * factor, Math.max(10 * lens.unitM, 8 * least)));
    this.pan(east, south);
  }

  /**
   * The road at a pixel.
   * @param {Roads} roads
   * @param {number} left
   * @param {number} top
   * @returns {Road | null}
   */
  roadAt(roads, left, top) {
    const { lens } = this;
    return roads.nearest(...lens.placeOf(left, top), REACH / lens.scale, (lens.side * lens.lane) / lens.scale);
  }

  /** Draws it again soon. */
  moved() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => (this.#last.ms < SLOW_MS ? this.draw() : this.#shift()));
  }

  #shift() {
    const [{ lens: then, picture }, { lens }] = [this.#last, this];
    if (!then || !this.#measure()) return;
    const [[west, , , north], grown] = [then.visible, lens.scale / then.scale];
    cleared(this.canvas, lens).drawImage(picture, lens.left(west), lens.top(north), then.width * grown, then.height * grown);
    clearTimeout(this.#rest);
    this.#rest = setTimeout(() => this.draw(), 150);
    this.ondrawn();
  }

  draw() {
    if (!this.#measure()) return;
    const [began, { lens, canvas }, { picture }] = [performance.now(), this, this.#last];
    const context = cleared(canvas, lens);
    for (const paint of this.painters) paint(context, lens);
    cleared(picture, lens).drawImage(canvas, 0, 0, lens.width, lens.height);
    this.#last = { lens: lens.copy(), picture, ms: performance.now() - began };
    this.ondrawn();
  }
}
