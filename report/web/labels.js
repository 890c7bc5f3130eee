// Writes the names of streets along them, the major ones first, where there is room.

/** @import { Lens } from "./lens.js" */
/** @import { Roads } from "./roads.js" */
/** @import { Painter } from "./strokes.js" */

/**
 * @typedef {object} Chain Roads of one name, end to end.
 * @property {string} name
 * @property {number[][]} points Each with how far along it is.
 * @property {import("./roads.js").Bounds} bounds
 * @property {number} rank
 */

/** In pixels: the cells that labels take up, and the least distance between two of one name. */
const [CELL, REPEAT] = [14, 320];
/** There is at most one label for this many square pixels. */
const ROOM_EACH = 14_000;
/** A label's stretch is at least this straight: its chord over its length. */
const STRAIGHT = 0.95;

/** @param {Roads} roads */
function chainsOf(roads) {
  const { points, starts, columns } = roads;
  const named = roads.all().filter((road) => columns.names[road]);
  /** @type {(road: number, end: number) => string} Names a road's tail, or with 1 its head. */
  const key = (road, end) => `${points[starts[road + end] - 2 * end]} ${points[starts[road + end] - 2 * end + 1]} ${columns.names[road]}`;
  /** @type {Map<string, number[]>[]} The roads by their tails, and by their heads. */
  const byEnd = [new Map(), new Map()];
  for (const road of named) byEnd.forEach((found, end) => found.set(key(road, end), [...(found.get(key(road, end)) ?? []), road]));
  const used = new Uint8Array(roads.count);
  const take = (/** @type {number} */ road) => {
    used[road] = 1;
    for (const back of byEnd[0].get(key(road, 1)) ?? []) if (key(back, 1) === key(road, 0)) used[back] = 1;
    return road;
  };
  /** @type {Chain[]} */
  const chains = [];
  for (const first of named) {
    if (used[first]) continue;
    const row = [take(first)];
    for (const end of [0, 1]) {
      const onward = () => byEnd[1 - end].get(key(row[row.length - 1], end))?.find((road) => !used[road]);
      for (let next = onward(); next !== undefined; next = onward()) row.push(take(next));
      if (!end) row.reverse();
    }
    /** @type {number[][]} */
    const line = [];
    for (const road of row) {
      roads.trace(road, 0, (x, y) => {
        const [lastX, lastY, along] = line.at(-1) ?? [x, y, 0];
        line.push([x, y, along + Math.hypot(x - lastX, y - lastY)]);
      });
    }
    const rank = row.reduce((sum, road) => sum + columns.lanes[road] * roads.length(road), 0);
    chains.push({ name: columns.names[first], points: line, bounds: roads.boundsOf(row), rank });
  }
  return chains.sort((a, b) => b.rank - a.rank);
}

/**
 * The ends of each stretch of a chain that has some length, in pixels. They do not move along it as the map is panned.
 * @param {Chain} chain
 * @param {number} length
 * @param {Lens} lens
 */
function* stretchesOf({ points }, length, lens) {
  const passed = [1, 1];
  const whole = points[points.length - 1][2];
  for (let from = ((whole - length) / 2) % (length / 2); from >= 0 && from + length < whole; from += length / 2) {
    yield [from, from + length].flatMap((along, end) => {
      while (points[passed[end]][2] <= along) passed[end]++;
      const [before, next] = [points[passed[end] - 1], points[passed[end]]];
      const share = (along - before[2]) / (next[2] - before[2]);
      return [lens.left(before[0] + share * (next[0] - before[0])), lens.top(before[1] + share * (next[1] - before[1]))];
    });
  }
}

/**
 * @param {Roads} roads
 * @returns {Painter}
 */
export function labels(roads) {
  const chains = chainsOf(roads);
  return (context, lens) => {
    Object.assign(context, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
    Object.assign(context, { fillStyle: "#2b343e", strokeStyle: "#ffffffe6", lineWidth: 3.5, lineJoin: "round" });
    const [[west, south, east, north], taken] = [lens.visible, new Set()];
    const isWithin = (/** @type {number} */ pixel, /** @type {number} */ axis) => pixel > 8 && pixel < (axis % 2 ? lens.height : lens.width) - 8;
    /** @type {{name: string, x: number, y: number}[]} */
    const written = [];
    for (const chain of chains) {
      const { name, bounds, points } = chain;
      if (written.length > (lens.width * lens.height) / ROOM_EACH) break;
      const isAway = bounds[0] > east || bounds[2] < west || bounds[1] > north || bounds[3] < south;
      if (isAway || points[points.length - 1][2] * lens.scale < 4 * name.length) continue;
      const width = context.measureText(name).width + 6;
      for (const ends of stretchesOf(chain, width / lens.scale, lens)) {
        const [x, y, across, down] = [(ends[0] + ends[2]) / 2, (ends[1] + ends[3]) / 2, ends[2] - ends[0], ends[3] - ends[1]];
        if (!ends.every(isWithin) || Math.hypot(across, down) < STRAIGHT * width) continue;
        if (written.some((other) => other.name === name && Math.hypot(other.x - x, other.y - y) < REPEAT)) continue;
        const steps = Math.ceil(width / CELL);
        const cells = Array.from({ length: steps + 1 }, (_, step) => {
          return 4096 * Math.floor((ends[0] + (across * step) / steps) / CELL) + Math.floor((ends[1] + (down * step) / steps) / CELL);
        });
        if (cells.some((cell) => taken.has(cell))) continue;
        for (const near of [0, 1, 4095, 4096, 4097]) for (const cell of cells) taken.add(cell + near).add(cell - near);
        written.push({ name, x, y });
        context.save();
        context.translate(x, y);
        context.rotate(Math.atan(down / across));
        context.strokeText(name, 0, 0);
        context.fillText(name, 0, 0);
        context.restore();
      }
    }
  };
}
