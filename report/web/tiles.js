// A background of tiles in the Web Mercator projection, from an address that the user has given.

/** @import { Lens } from "./lens.js" */

/**
 * @typedef {object} TileSource
 * @property {string} address
 * @property {string} credit
 * @property {number[]} middle A longitude and a latitude.
 * @property {number[]} step From there to the other points of a lattice of 3 by 3.
 * @property {number[][]} places Where those are on the plane, in rows from the south-west.
 */

const [TILE_PIXELS, DEEPEST, MOST_TILES, EQUATOR_M] = [256, 19, 400, 40_075_017];

export class Tiles {
  /** @type {Map<string, HTMLImageElement>} */
  #images = new Map();

  /**
   * @param {TileSource} source
   * @param {() => void} onload
   */
  constructor(source, onload) {
    this.source = source;
    this.onload = onload;
  }

  /** Whether a browser lets a picture with these tiles be saved. Their server must have allowed it. */
  get areShared() {
    return [...this.#images.values()].every((image) => image.crossOrigin || !image.naturalWidth);
  }

  /**
   * The place of a longitude and latitude, on the parabolas through the lattice.
   * @param {number[]} degrees
   */
  #placeOf(degrees) {
    const { middle, step, places } = this.source;
    const [across, up] = degrees.map((value, axis) => {
      const at = (value - middle[axis]) / step[axis];
      return [(at * (at - 1)) / 2, 1 - at * at, (at * (at + 1)) / 2];
    });
    return [0, 1].map((axis) => places.reduce((sum, place, node) => sum + place[axis] * across[node % 3] * up[Math.floor(node / 3)], 0));
  }

  /**
   * The other way round, by steps along the lattice's own slopes.
   * @param {number[]} place
   */
  #degreesOf([x, y]) {
    const { middle, step, places } = this.source;
    const [east, north] = [[3, 5], [1, 7]].map(([low, high]) => [0, 1].map((axis) => (places[high][axis] - places[low][axis]) / 2));
    const [area, degrees] = [east[0] * north[1] - east[1] * north[0], [...middle]];
    for (let turn = 0; turn < 4; turn++) {
      const [atX, atY] = this.#placeOf(degrees);
      degrees[0] += (step[0] * ((x - atX) * north[1] - (y - atY) * north[0])) / area;
      degrees[1] += (step[1] * ((y - atY) * east[0] - (x - atX) * east[1])) / area;
    }
    return degrees;
  }

  /** @param {string} address */
  #image(address) {
    const known = this.#images.get(address);
    if (known) return known;
    // Services ask to be told of the page. Its origin holds no token.
    const image = Object.assign(new Image(), { crossOrigin: "anonymous", referrerPolicy: "origin", onload: this.onload });
    image.onerror = () => {
      image.onerror = null;
      image.removeAttribute("crossorigin");
    };
    image.src = address;
    if (this.#images.size >= MOST_TILES) this.#images.delete([...this.#images.keys()][0]);
    this.#images.set(address, image);
    return image;
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Lens} lens
   */
  paint(context, lens) {
    const roundM = EQUATOR_M * Math.cos((this.source.middle[1] * Math.PI) / 180);
    const zoom = Math.max(0, Math.min(DEEPEST, Math.round(Math.log2((roundM * lens.pixelsAMetre) / TILE_PIXELS))));
    const [count, [west, south, east, north]] = [2 ** zoom, lens.visible];
    const corners = [[west, south], [west, north], [east, south], [east, north]].map((place) => this.#degreesOf(place));
    const columns = corners.map(([longitude]) => Math.floor((longitude / 360 + 0.5) * count));
    const rows = corners.map(([, latitude]) => Math.floor((0.5 - Math.asinh(Math.tan((latitude * Math.PI) / 180)) / (2 * Math.PI)) * count));
    /** @type {(column: number, row: number) => number[]} */
    const pixelOf = (column, row) => {
      const latitude = (Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) * 180) / Math.PI;
      const [x, y] = this.#placeOf([(360 * column) / count - 180, latitude]);
      return [lens.left(x), lens.top(y)];
    };
    const [first, last] = [Math.min, Math.max].map((end) => [end(...columns), end(...rows)]);
    // Far from the network, the lattice says nothing.
    if (!((last[0] - first[0] + 1) * (last[1] - first[1] + 1) < MOST_TILES)) return;
    for (let column = first[0]; column <= last[0]; column++) {
      for (let row = Math.max(0, first[1]); row <= Math.min(count - 1, last[1]); row++) {
        const parts = { z: zoom, x: (column + count) % count, y: row };
        const image = this.#image(Object.entries(parts).reduce((text, [name, part]) => text.replaceAll(`{${name}}`, String(part)), this.source.address));
        if (!image.naturalWidth) continue;
        const [[left, top], right, below] = [pixelOf(column, row), pixelOf(column + 1, row), pixelOf(column, row + 1)];
        context.save();
        context.transform(right[0] - left, right[1] - top, below[0] - left, below[1] - top, left, top);
        // They overlap a little, or their seams would show.
        context.drawImage(image, 0, 0, 1.003, 1.003);
        context.restore();
      }
    }
    // A veil keeps the background behind the roads.
    context.fillStyle = "#ffffff70";
    context.fillRect(0, 0, lens.width, lens.height);
  }
}
