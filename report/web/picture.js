// A map as a picture that stands by itself, for a slide or for paper.

import { cleared } from "./map.js";
import { INK } from "./strokes.js";
/** @import { Key, Legend } from "./layers.js" */
/** @import { Lens } from "./lens.js" */
/** @import { Painter } from "./strokes.js" */

/** In pixels. */
const [MARGIN, LINE] = [12, 22];
const FONT = "13px system-ui, sans-serif";
/** A picture has this many dots for each pixel. */
const SHARPNESS = 2.5;

/**
 * Draws a map with its scale and its credit, and perhaps a legend beneath.
 * @param {HTMLCanvasElement} canvas
 * @param {Lens} lens
 * @param {Painter[]} painters
 * @param {string} credit
 * @param {Legend} [legend]
 */
export function drawPicture(canvas, lens, painters, credit, legend) {
  const keys = laidOut(cleared(canvas, lens), legend?.classes ?? [], lens.width);
  const beneath = legend ? 2 * MARGIN + LINE * ((keys.at(-1)?.row ?? 0) + 1) : 0;
  const context = cleared(canvas, { width: lens.width, height: lens.height + beneath }, SHARPNESS);
  for (const paint of painters) paint(context, lens);
  Object.assign(context, { font: FONT, textAlign: "left", textBaseline: "middle", fillStyle: "white" });
  context.fillRect(0, lens.height, lens.width, beneath);

  const [{ pixels, text }, creditWidth] = [lens.bar, Math.min(context.measureText(credit).width, lens.width - 140)];
  context.fillRect(MARGIN, lens.height - 30, pixels, 20);
  if (credit) context.fillRect(lens.width - creditWidth - 12, lens.height - 20, creditWidth + 12, 20);
  context.fillStyle = INK;
  context.fillRect(MARGIN, lens.height - 12, pixels, 2);
  context.fillText(text, MARGIN + 3, lens.height - 21);
  context.fillText(credit, lens.width - creditWidth - 6, lens.height - 10, creditWidth || 1);

  const middleOf = (/** @type {number} */ row) => lens.height + MARGIN + LINE * (row + 0.5);
  context.fillText(legend?.title ?? "", MARGIN, middleOf(0), lens.width - 2 * MARGIN);
  for (const { colour, label, shape, left, row } of keys) {
    const y = middleOf(row);
    context.fillStyle = colour;
    context.beginPath();
    if (shape === "disc") context.arc(left + 9, y, 6, 0, 2 * Math.PI);
    else if (shape === "width") for (const [x, down] of [[0, 0], [18, -5], [18, 5]]) context.lineTo(left + x, y + down);
    else context.rect(left, y - 3, 18, 6);
    context.fill();
    context.fillStyle = INK;
    context.fillText(label, left + 24, y);
  }
}

/**
 * Keys in rows of some width, after a row for their title.
 * @param {CanvasRenderingContext2D} context
 * @param {Key[]} keys
 * @param {number} width
 */
function laidOut(context, keys, width) {
  let [left, row] = [MARGIN, 1];
  context.font = FONT;
  return keys.map((key) => {
    const own = 40 + context.measureText(key.label).width;
    if (left + own > width) [left, row] = [MARGIN, row + 1];
    left += own;
    return { ...key, left: left - own, row };
  });
}
