// What a map can show, each with its key: the traffic at some time, a quiet base, an overlay, and roads that stand out.

import { grouped } from "./elements.js";
import { ring, spots, strokes } from "./strokes.js";
/** @import { Roads } from "./roads.js" */
/** @import { Painter, Pen } from "./strokes.js" */

/**
 * @typedef {Pen & {label: string, shape?: "disc" | "width"}} Key
 * @typedef {{title: string, classes: Key[]}} Legend
 * @typedef {{name: string, classes: number[], legend: Legend, spots: [number, number, string][]}} Colouring
 * @typedef {{painters: Painter[], above?: Painter, keys: Key[]}} Shown `above` is drawn over the names.
 */

const [QUIET, QUEUE, SPOT] = ["#d3d8de", "#e0201b", "#8c0d1cc0"];
export const [CHOSEN, MARKED] = ["#d4169c", "#ffc400"];
/** Roads with traffic come in so many widths. */
const WIDTHS = 10;

/** @param {number} width */
const weightOf = (width) => 0.55 + 0.55 * width;

/**
 * @param {Roads} roads
 * @returns {Shown}
 */
export function quiet(roads) {
  const pens = [0.8, 1.3, 1.8].map((weight) => ({ colour: QUIET, weight }));
  return { painters: [strokes({ roads, pens, penOf: roads.columns.lanes.map((lanes) => Math.min(lanes, pens.length) - 1) })], keys: [] };
}

/**
 * Roads by their speed, as wide as the root of their volume, with their queues.
 * @param {Roads} roads
 * @param {number} step
 * @param {{legend: Legend, most_vehicles: number}} frame
 * @returns {Shown}
 */
export function traffic(roads, step, { legend: { classes }, most_vehicles: most }) {
  const weights = Array.from({ length: WIDTHS }, (_, width) => weightOf(width));
  const colours = [QUIET, ...classes.map(({ colour }) => colour).toReversed()];
  const pens = colours.flatMap((colour) => weights.map((weight) => ({ colour, weight })));
  const [penOf, widths, shares] = [new Int8Array(roads.count), new Int8Array(roads.count), new Float32Array(roads.count)];
  for (let road = 0; road < roads.count; road++) {
    const { speed, queue, volume } = roads.reading(road, step);
    const width = Math.round((WIDTHS - 1) * Math.sqrt(volume / most));
    penOf[road] = speed < 0 ? 0 : (classes.length - speed) * WIDTHS + width;
    [widths[road], shares[road]] = [queue ? width : -1, queue];
  }
  const queuePens = weights.map((weight) => ({ colour: QUEUE, weight: weight + 0.5, over: weight }));
  /** @type {Key[]} */
  const more = [
    { colour: QUIET, weight: 1, label: "No traffic" },
    { colour: QUEUE, weight: 1, label: "Mean queue, to scale" },
    { colour: "#6b7683", weight: 1, label: `Width: up to ${grouped(most)} vehicles`, shape: "width" },
  ];
  return { painters: [strokes({ roads, pens, penOf }), strokes({ roads, pens: queuePens, penOf: widths, shares })], keys: [...classes, ...more] };
}

/**
 * @param {Roads} roads
 * @param {Colouring} colouring
 * @returns {Shown}
 */
export function coloured(roads, { classes, legend, spots: waits }) {
  const pens = legend.classes.toSorted((a, b) => a.weight - b.weight);
  const penOf = classes.map((own) => pens.indexOf(legend.classes[own]));
  /** @type {Key} */
  const disc = { colour: SPOT, weight: 1, label: "Waiting off the road to enter", shape: "disc" };
  return { painters: [strokes({ roads, pens, penOf, bold: true })], above: spots(roads, waits, SPOT), keys: [...legend.classes, ...(waits.length ? [disc] : [])] };
}

/**
 * A casing under some roads.
 * @param {Roads} roads
 * @param {number[]} some
 * @param {string} colour
 * @returns {Shown}
 */
export function cased(roads, some, colour, label = "") {
  const [penOf, pen] = [new Int8Array(roads.count).fill(-1), { colour, weight: some.length > 400 ? 2.5 : 6, over: 2.4 }];
  for (const road of some) penOf[road] = 0;
  const painters = some.length ? [strokes({ roads, pens: [pen], penOf, bold: true }), ring(roads, some, colour)] : [];
  return { painters, keys: label && some.length ? [{ ...pen, label }] : [] };
}
