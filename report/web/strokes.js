// Draws roads, and what stands on them: queues, arrows, spots and an area's outline.

/** @import { Lens } from "./lens.js" */
/** @import { Roads, Visit } from "./roads.js" */

/**
 * @typedef {(context: CanvasRenderingContext2D, lens: Lens) => void} Painter
 * @typedef {object} Pen
 * @property {string} colour
 * @property {number} weight Its width, in that of a minor road.
 * @property {number} [over] The weight of the road that it lies along, if that is another.
 * @typedef {object} Layer
 * @property {Roads} roads
 * @property {Pen[]} pens Later ones draw over earlier ones.
 * @property {ArrayLike<number>} penOf For each road. It is below zero for one that is not drawn.
 * @property {ArrayLike<number>} [shares] How much of each road is drawn, back from its head.
 * @property {boolean} [bold] Whether its roads stay wide enough to see from afar.
 */

export const INK = "#1b222a";
/** One-way roads have arrows from this many pixels for a metre on, if they are this long in pixels. */
const [ARROWS_FROM, ARROW_ROOM] = [0.4, 36];

/**
 * @param {Layer} layer
 * @returns {Painter}
 */
export function strokes({ roads, pens, penOf, shares, bold }) {
  return (context, lens) => {
    const [visible, lane] = [lens.visible, bold ? Math.max(lens.lane, 1.1) : lens.lane];
    /** @type {number[][]} */
    const batches = pens.map(() => []);
    for (let road = 0; road < roads.count; road++) {
      if (penOf[road] >= 0 && roads.meets(road, visible)) batches[penOf[road]].push(road);
    }
    /** @type {Visit} */
    const visit = (x, y, isFirst) => context[isFirst ? "moveTo" : "lineTo"](lens.left(x), lens.top(y));
    [context.lineJoin, context.lineCap] = ["bevel", bold ? "round" : "butt"];
    batches.forEach((batch, place) => {
      const { colour, weight, over = weight } = pens[place];
      [context.strokeStyle, context.lineWidth] = [colour, weight * lane];
      const aside = (lens.side * (over / 2 + 0.15) * lane) / lens.scale;
      // One long path takes far longer to stroke than its parts do.
      for (let first = 0; first < batch.length; first += 32) {
        context.beginPath();
        for (const road of batch.slice(first, first + 32)) {
          roads.trace(road, aside, shares ? after((1 - shares[road]) * roads.length(road), visit) : visit);
        }
        context.stroke();
      }
    });
  };
}

/**
 * Passes on the points of a line, from some way along it.
 * @param {number} skipped
 * @param {Visit} visit
 * @returns {Visit}
 */
function after(skipped, visit) {
  let [fromX, fromY, hasBegun] = [0, 0, false];
  return (x, y, isFirst) => {
    const step = isFirst ? 0 : Math.hypot(x - fromX, y - fromY);
    if (!hasBegun && step > skipped) {
      visit(fromX + ((x - fromX) * skipped) / step, fromY + ((y - fromY) * skipped) / step, true);
      hasBegun = true;
    }
    if (hasBegun) visit(x, y, false);
    [fromX, fromY, skipped] = [x, y, skipped - step];
  };
}

/**
 * A head half way along each one-way road.
 * @param {Roads} roads
 * @returns {Painter}
 */
export function arrows(roads) {
  return (context, lens) => {
    if (lens.pixelsAMetre < ARROWS_FROM) return;
    const { visible } = lens;
    context.beginPath();
    for (let road = 0; road < roads.count; road++) {
      const length = roads.columns.one_way[road] && roads.meets(road, visible) ? roads.length(road) : 0;
      if (length * lens.scale < ARROW_ROOM) continue;
      /** @type {number[]} */
      const rest = [];
      roads.trace(road, 0, after(length / 2, (x, y) => rest.push(lens.left(x), lens.top(y))));
      const angle = Math.atan2(rest[3] - rest[1], rest[2] - rest[0]);
      for (const turn of [0, 2.55, -2.55]) {
        context[turn ? "lineTo" : "moveTo"](rest[0] + 4.5 * Math.cos(angle + turn), rest[1] + 4.5 * Math.sin(angle + turn));
      }
      context.closePath();
    }
    Object.assign(context, { fillStyle: "#4b5663", strokeStyle: "white", lineWidth: 1.5, lineJoin: "round" });
    context.stroke();
    context.fill();
  };
}

/**
 * A ring round some roads, while they are too small to find.
 * @param {Roads} roads
 * @param {number[]} some
 * @param {string} colour
 * @returns {Painter}
 */
export function ring(roads, some, colour) {
  const [west, south, east, north] = roads.boundsOf(some);
  return (context, lens) => {
    const radius = (Math.hypot(east - west, north - south) * lens.scale) / 2;
    if (radius > 20) return;
    [context.strokeStyle, context.lineWidth] = [colour, 2];
    context.beginPath();
    context.arc(lens.left((west + east) / 2), lens.top((south + north) / 2), radius + 12, 0, 2 * Math.PI);
    context.stroke();
  };
}

/**
 * Discs at the tails of some roads, whose areas go by their values. The largest few have their words beside them.
 * @param {Roads} roads
 * @param {[number, number, string][]} all Each road, value and words.
 * @param {string} colour
 * @returns {Painter}
 */
export function spots(roads, all, colour) {
  const sorted = all.toSorted((a, b) => b[1] - a[1]);
  return (context, lens) => {
    /** @type {number[][]} */
    const worded = [];
    const discs = sorted.map(([road, value, words]) => {
      const [x, y] = roads.points.subarray(roads.starts[road]);
      return { left: lens.left(x), top: lens.top(y), radius: 3 + 13 * Math.sqrt(value / sorted[0][1]), words };
    });
    Object.assign(context, { fillStyle: colour, strokeStyle: "white", lineWidth: 1.5, lineJoin: "round" });
    for (const { left, top, radius } of discs) {
      context.beginPath();
      context.arc(left, top, radius, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
    }
    Object.assign(context, { fillStyle: INK, font: "bold 13px system-ui, sans-serif", textAlign: "left", lineWidth: 4 });
    context.textBaseline = "middle";
    for (const { left, top, radius, words } of discs.slice(0, 5)) {
      if (worded.some(([x, y]) => Math.abs(x - left) < 70 && Math.abs(y - top) < 18)) continue;
      worded.push([left, top]);
      context.strokeText(words, left + radius + 3, top);
      context.fillText(words, left + radius + 3, top);
    }
  };
}

/**
 * @param {number[][]} corners
 * @param {string} colour
 * @returns {Painter}
 */
export function outline(corners, colour) {
  return (context, lens) => {
    Object.assign(context, { fillStyle: colour, strokeStyle: colour, lineWidth: 2 });
    context.beginPath();
    for (const [x, y] of corners) {
      context.lineTo(lens.left(x), lens.top(y));
      context.fillRect(lens.left(x) - 4, lens.top(y) - 4, 8, 8);
    }
    context.closePath();
    context.stroke();
  };
}
