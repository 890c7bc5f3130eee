// Brings a report to life: draws its map, and sorts and links its ranking.

import { byId, pageData } from "./elements.js";
import { Panel } from "./panel.js";
/** @import { Frame, Overlay, Places } from "./panel.js" */
/** @import { Columns, Roads } from "./roads.js" */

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
    rows.forEach((row, other) => row.classList.toggle("chosen", other === rank));
    return { roads, indices: roads.all().filter((road) => ranks[road] === rank) };
  };
  rows.forEach((row, rank) => {
    row.onclick = () => panel.goTo(choose(rank));
    row.onkeydown = ({ key }) => key === "Enter" ? row.click() : undefined;
  });
  panel.onpick = (road) => {
    if (road?.roads !== roads) return;
    panel.choose(choose(ranks[road.index]));
    table.parentElement?.scrollTo({ top: rows[ranks[road.index]].offsetTop - 80 });
  };
}

const ranking = document.querySelector("table#ranking");
if (ranking instanceof HTMLTableElement) makeSortable(ranking);

/** @type {{frame: Frame, roads: Columns, places: Places, overlay?: Overlay, marks?: Columns, ranks?: number[]} | null} */
const data = await pageData();
if (data) {
  const panel = new Panel(byId("map", HTMLElement), data.frame, data.roads);
  panel.setOverlay(data);
  panel.lead(document.body, data.places);
  panel.map.fit(data.marks ? panel.focus() : data.frame.bounds, data.marks ? 300 : 0);
  panel.refresh();
  if (ranking instanceof HTMLTableElement && panel.overlay && data.ranks) {
    linkToMap(ranking, panel, panel.overlay.roads, data.ranks);
  }
}
// Paper has nothing to click on.
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((details) => (details.open = true)));
document.body.dataset.ready = "true";
