// Brings a report to life: draws its map, and sorts and links its ranking.

import { byId, pageData } from "./elements.js";
import { Panel } from "./panel.js";
import { Roads } from "./roads.js";
/** @import { Frame, Overlay } from "./panel.js" */
/** @import { Columns } from "./roads.js" */

/** @param {HTMLTableElement} table */
function makeSortable(table) {
  const [headings, body] = [[...table.rows[0].cells], table.tBodies[0]];
  const collator = new Intl.Collator(undefined, { numeric: true });
  headings.forEach((heading, column) => {
    const isNumber = heading.classList.contains("number");
    heading.onclick = () => {
      const descends = heading.ariaSort ? heading.ariaSort === "ascending" : isNumber && column > 0;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = descends ? "descending" : "ascending";
      /** @type {(a: HTMLElement, b: HTMLElement) => number} */
      const compare = isNumber
        ? (a, b) => Number(a.dataset.value ?? -Infinity) - Number(b.dataset.value ?? -Infinity) || 0
        : (a, b) => collator.compare(a.textContent, b.textContent);
      body.append(...[...body.rows].sort((a, b) => compare(a.cells[column], b.cells[column]) * (descends ? -1 : 1)));
    };
  });
}

/**
 * @param {HTMLTableElement} table
 * @param {Panel} panel
 * @param {Roads} roads
 * @param {number[]} ranks The row that each of those roads belongs to.
 */
function linkToMap(table, panel, roads, ranks) {
  const rows = [...table.tBodies[0].rows];
  const choose = (/** @type {number} */ rank) => {
    const indices = roads.all().filter((road) => ranks[road] === rank);
    rows.forEach((row, other) => row.classList.toggle("chosen", other === rank));
    panel.choose({ roads, indices });
    return indices;
  };
  rows.forEach((row, rank) => {
    row.onclick = () => {
      const indices = choose(rank);
      if (indices.length) panel.map.fit(roads.boundsOf(indices), 500);
      panel.map.canvas.scrollIntoView({ block: "nearest" });
    };
    row.onkeydown = ({ key }) => key === "Enter" ? row.click() : undefined;
  });
  panel.onpick = (road) => {
    if (road.roads !== roads) return;
    choose(ranks[road.index]);
    table.parentElement?.scrollTo({ top: rows[ranks[road.index]].offsetTop - 80 });
  };
}

const ranking = document.querySelector("table#ranking");
if (ranking instanceof HTMLTableElement) makeSortable(ranking);

/** @type {{frame: Frame, roads: Columns, overlay?: Overlay, marks?: Columns, ranks?: number[]} | null} */
const data = await pageData();
if (data) {
  const panel = new Panel(byId("map", HTMLElement), data.frame);
  panel.roads = new Roads(data.roads);
  panel.setOverlay(data.overlay ?? null, data.marks ?? null);
  panel.map.fit(data.marks ? panel.focus() : data.frame.bounds, data.marks ? 300 : 0);
  panel.refresh();
  if (ranking instanceof HTMLTableElement && panel.overlay && data.ranks) {
    linkToMap(ranking, panel, panel.overlay.roads, data.ranks);
  }
}
document.body.dataset.ready = "true";
