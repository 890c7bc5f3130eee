// What part of the plane a picture shows, and how large.

/** @import { Bounds } from "./roads.js" */

export class Lens {
  /** The point in the middle. */
  x = 0;
  y = 0;
  /** The pixels for each unit of the plane. */
  scale = 1;
  /** In the page's pixels. */
  width = 0;
  height = 0;

  /**
   * @param {number} unitM
   * @param {number} side 1 where traffic keeps right, and -1 where it keeps left.
   */
  constructor(unitM, side) {
    this.unitM = unitM;
    this.side = side;
  }

  /** @returns {Lens} */
  copy() {
    return Object.assign(new Lens(this.unitM, this.side), this);
  }

  /**
   * One of another size, which shows what this does of a network.
   * @param {number} width
   * @param {number} height
   * @param {Bounds} whole
   */
  onto(width, height, whole) {
    const shared = this.visible.map((edge, side) => (side < 2 ? Math.max : Math.min)(edge, whole[side]));
    const [west, south, east, north] = shared[0] < shared[2] && shared[1] < shared[3] ? shared : this.visible;
    const lens = Object.assign(this.copy(), { width, height, x: (west + east) / 2, y: (south + north) / 2 });
    return Object.assign(lens, { scale: lens.scaleFor([west, south, east, north]) });
  }

  /** @returns {Bounds} */
  get visible() {
    const [[west, north], [east, south]] = [this.placeOf(0, 0), this.placeOf(this.width, this.height)];
    return [west, south, east, north];
  }

  get pixelsAMetre() {
    return this.scale / this.unitM;
  }

  /** The width of a minor road in pixels, which grows as the map comes closer. */
  get lane() {
    return Math.min(4, Math.max(0.25, 2.4 * this.pixelsAMetre ** 0.6));
  }

  /** @param {number} x */
  left(x) {
    return this.width / 2 + (x - this.x) * this.scale;
  }

  /** @param {number} y */
  top(y) {
    return this.height / 2 - (y - this.y) * this.scale;
  }

  /**
   * @param {number} left
   * @param {number} top
   * @returns {[number, number]}
   */
  placeOf(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  /** @param {Bounds} bounds */
  scaleFor([west, south, east, north]) {
    return 0.92 * Math.min(this.width / (east - west || 1), this.height / (north - south || 1));
  }

  /** A bar of 1, 2 or 5 times a power of ten metres, up to 100 pixels long. */
  get bar() {
    const mostM = 100 / this.pixelsAMetre;
    const power = 10 ** Math.floor(Math.log10(mostM));
    const metres = power * ([5, 2].find((digit) => digit * power <= mostM) ?? 1);
    const text = metres < 1000 ? `${Number(metres.toPrecision(1))} m` : `${metres / 1000} km`;
    return { pixels: metres * this.pixelsAMetre, text };
  }
}
