// Roads as the program sends them, and the geometry that a map needs of them.

/**
 * @typedef {[number, number, number, number]} Bounds West, south, east and north.
 * @typedef {{ids: string[], names: string[], lanes: number[], one_way: number[], sizes: number[], points: number[],
 *   speeds: string[], queues: string[], volumes: string[], partial: boolean}} Columns
 * @typedef {{speed: number, queue: number, volume: number}} Reading The class of a speed, which is below zero with no
 *   traffic; the share of the road that its queue takes; and its vehicles.
 * @typedef {(x: number, y: number, isFirst: boolean) => void} Visit Is shown the points of a line.
 * @typedef {{roads: Roads, index: number}} Road
 */

/** These are as `map/readings.rs` writes a day. */
const [ZERO, HIGH_ZERO, QUEUE_PARTS] = ["0".charCodeAt(0), "]".charCodeAt(0), 40];

export class Roads {
  /** @param {Columns} columns */
  constructor(columns) {
    this.columns = columns;
    this.count = columns.ids.length;
    this.points = Int32Array.from(columns.points);
    for (let at = 2; at < this.points.length; at++) this.points[at] += this.points[at - 2];
    /** Where each road's points begin, and where the last one's end. */
    this.starts = new Uint32Array(this.count + 1);
    columns.sizes.forEach((size, road) => (this.starts[road + 1] = this.starts[road] + 2 * size));
    this.boxes = new Int32Array(4 * this.count);
    for (let road = 0; road < this.count; road++) this.boxes.set(this.boundsOf([road]), 4 * road);
  }

  /** The numbers of all roads. */
  all() {
    return this.columns.ids.map((_, road) => road);
  }

  /** @param {number} road */
  label(road) {
    const [id, name] = [this.columns.ids[road], this.columns.names[road]];
    return name ? `${name} (link ${id})` : `Link ${id}`;
  }

  /**
   * The traffic on a road in a step of time.
   * @param {number} road
   * @param {number} step
   * @returns {Reading}
   */
  reading(road, step) {
    const { speeds, queues, volumes } = this.columns;
    let volume = 0;
    for (let at = 0, passed = 0, digits = volumes[road]; at < digits.length && passed <= step; at++) {
      const code = digits.charCodeAt(at);
      if (passed === step) volume = 32 * volume + code - (code < HIGH_ZERO ? ZERO : HIGH_ZERO);
      if (code < HIGH_ZERO) passed++;
    }
    const speed = (speeds[road].charCodeAt(step) || 0) - ZERO;
    return { speed, queue: (queues[road].charCodeAt(step) - ZERO || 0) / QUEUE_PARTS, volume };
  }

  /**
   * In the plane's units.
   * @param {number} road
   */
  length(road) {
    let [length, { points }] = [0, this];
    for (let at = this.starts[road] + 2; at < this.starts[road + 1]; at += 2) {
      length += Math.hypot(points[at] - points[at - 2], points[at + 1] - points[at - 1]);
    }
    return length;
  }

  /**
   * @param {number[]} some
   * @returns {Bounds}
   */
  boundsOf(some) {
    let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
    for (const road of some) {
      for (let at = this.starts[road]; at < this.starts[road + 1]; at += 2) {
        west = Math.min(west, this.points[at]);
        east = Math.max(east, this.points[at]);
        south = Math.min(south, this.points[at + 1]);
        north = Math.max(north, this.points[at + 1]);
      }
    }
    return [west, south, east, north];
  }

  /**
   * @param {number} road
   * @param {Bounds} bounds
   */
  meets(road, bounds) {
    const [boxes, at] = [this.boxes, 4 * road];
    return boxes[at] <= bounds[2] && boxes[at + 2] >= bounds[0] && boxes[at + 1] <= bounds[3] && boxes[at + 3] >= bounds[1];
  }

  /**
   * Shows `visit` each point of a road, moved to its right if it has another direction, so that the two lie side by side.
   * @param {number} road
   * @param {number} aside
   * @param {Visit} visit
   */
  trace(road, aside, visit) {
    const [points, first, last] = [this.points, this.starts[road], this.starts[road + 1] - 2];
    for (let at = first; at <= last; at += 2) {
      const before = Math.max(first, at - 2);
      const after = Math.min(last, at + 2);
      const east = points[after] - points[before];
      const north = points[after + 1] - points[before + 1];
      const step = this.columns.one_way[road] ? 0 : aside / (Math.sqrt(east * east + north * north) || 1);
      visit(points[at] + north * step, points[at + 1] - east * step, at === first);
    }
  }

  /**
   * The road that is nearest to a point, if any is within reach. Of equals, the last.
   * @param {number} x
   * @param {number} y
   * @param {number} reach
   * @param {number} aside
   * @returns {Road | null}
   */
  nearest(x, y, reach, aside) {
    /** @type {Bounds} */
    const near = [x - reach, y - reach, x + reach, y + reach];
    let [index, least, fromX, fromY] = [-1, reach, 0, 0];
    for (let road = 0; road < this.count; road++) {
      if (!this.meets(road, near)) continue;
      this.trace(road, aside, (toX, toY, isFirst) => {
        const [east, north] = [toX - fromX, toY - fromY];
        const share = ((x - fromX) * east + (y - fromY) * north) / (east * east + north * north || 1);
        const along = Math.min(1, Math.max(0, share));
        const distance = Math.hypot(fromX + along * east - x, fromY + along * north - y);
        if (!isFirst && distance <= least) [index, least] = [road, distance];
        [fromX, fromY] = [toX, toY];
      });
    }
    return index < 0 ? null : { roads: this, index };
  }

  /**
   * The road among these that is the other direction of one, or -1.
   * @param {Road} road
   */
  opposite({ roads, index }) {
    if (roads.columns.one_way[index]) return -1;
    const line = roads.points.subarray(roads.starts[index], roads.starts[index + 1]);
    /** @param {number} end */
    const mirrors = (end) => line.every((value, at) => value === this.points[end - 2 - at + 2 * (at % 2)]);
    return this.columns.sizes.findIndex((size, other) => 2 * size === line.length && mirrors(this.starts[other + 1]));
  }
}
