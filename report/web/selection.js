// The place of the change that is being edited: a street, some links or an area.

import { fetched, messageOf, notes } from "./api.js";
import { button, byId, grouped, make } from "./elements.js";
import { Fault } from "./fields.js";
import { Roads } from "./roads.js";
/** @import { Panel } from "./panel.js" */
/** @import { Road } from "./roads.js" */

/**
 * @typedef {object} Place It has one of `street`, `links` and `corners`.
 * @property {string} [street]
 * @property {number[]} [near] Which street of that name it is.
 * @property {{id: string, name: string, twin: string | null}[]} [links] Each with the id of its other direction.
 * @property {number[][]} [corners] On the map's plane.
 */

/** @param {Place} place */
export function nameOf({ street, links = [], corners }) {
  if (corners) return corners.length < 3 ? "An unfinished area" : `An area with ${corners.length} corners`;
  if (links.length === 1) return links[0].name ? `${links[0].name} (link ${links[0].id})` : `Link ${links[0].id}`;
  const names = [...new Set(links.map(({ name }) => name).filter(Boolean))];
  return street ?? `${links.length} links${names.length ? ` of ${names.join(", ")}` : ""}`;
}

export class Selection {
  /** @type {Place | null} */
  place = null;
  /** Is told when the user has changed it. */
  onchange = () => {};
  #turn = 0;

  /** @param {Panel | null} panel */
  constructor(panel) {
    this.panel = panel;
    if (panel) panel.onpick = (road, point, adds) => this.take(this.#picked(panel, road, point, adds));
  }

  /**
   * The keys that name a place in a change.
   * @param {Place | null} place
   * @param {boolean} both Whether links count in both directions.
   * @returns {Record<string, unknown>}
   */
  keysOf(place, both) {
    if (!place) throw new Fault("chosen", "First say where: search for a street, or click on the map.");
    const { street, near, links, corners = [] } = place;
    if (street) return { street, ...(near && { near: this.#own(near) }) };
    const ids = [...new Set(links?.flatMap(({ id, twin }) => (both && twin ? [id, twin] : [id])))];
    if (links) return { link: ids.length > 1 ? ids : ids[0] };
    if (corners.length < 3) throw new Fault("chosen", "An area needs three corners or more.");
    return { area: corners.map((corner) => this.#own(corner)) };
  }

  /**
   * A place on the plane, in the network's own coordinates.
   * @param {number[]} place
   */
  #own(place) {
    const [origin, unit] = this.panel?.frame.inverse ?? [];
    return place.map((along, axis) => Number((origin[axis] + along * unit[axis]).toPrecision(10)));
  }

  /**
   * @param {Panel} panel
   * @param {Road | null} road
   * @param {number[]} point
   * @param {boolean} adds
   * @returns {Place | null}
   */
  #picked(panel, road, point, adds) {
    const picks = byId("picks", HTMLSelectElement).value;
    if (picks === "area") return { corners: [...(this.place?.corners ?? []), point] };
    if (!road) return this.place;
    const { ids, names } = road.roads.columns;
    const link = { id: ids[road.index], name: names[road.index], twin: panel.roads.columns.ids[panel.roads.opposite(road)] ?? null };
    if (picks === "street" && link.name) return { street: link.name, near: point };
    const before = adds || picks === "links" ? (this.place?.links ?? []) : [];
    const links = before.some(({ id }) => id === link.id) ? before.filter(({ id }) => id !== link.id) : [...before, link];
    return links.length ? { links } : null;
  }

  /**
   * As the user's choice.
   * @param {Place | null} place
   */
  take(place, goesThere = false) {
    if (place === this.place) return;
    this.place = place;
    this.onchange();
    this.show(goesThere);
  }

  /** Names it, and draws the links that the server finds for it. */
  async show(goesThere = false) {
    const [{ place, panel }, turn, holder] = [this, ++this.#turn, byId("chosen", HTMLElement)];
    const [{ links = [], corners = [] }, both] = [place ?? {}, byId("both", HTMLInputElement)];
    const hint = panel ? "Click a road on the map, or search for one." : "Search for a street or a link.";
    const heading = make("p", {}, place ? make("b", {}, nameOf(place)) : hint);
    holder.replaceChildren(heading);
    if (links.length === 1 && links[0].name) heading.append(" ", button("The whole street", () => this.take({ street: links[0].name }, true)));
    if (corners.length) heading.append(" ", button("Undo a corner", () => this.take(corners.length > 1 ? { corners: corners.slice(0, -1) } : null)));
    const offerBoth = () => Object.assign(both.parentElement ?? {}, { hidden: !links.some(({ twin }) => twin) });
    offerBoth();
    if (!place || (place.corners && corners.length < 3)) return panel?.choose(null, corners);
    try {
      const { roads: columns, warnings } = await fetched("page/match", "POST", { kind: "close", ...this.keysOf(place, both.checked) });
      if (turn !== this.#turn) return;
      const roads = new Roads(columns);
      if (!place.links) heading.insertBefore(make("span", {}, `: ${grouped(roads.count)} links`), heading.childNodes[1] ?? null);
      holder.append(...notes(warnings));
      if (goesThere) panel?.goTo({ roads, indices: roads.all() });
      else panel?.choose({ roads, indices: roads.all() }, corners);
      // A link that was found by its id has come without its other direction.
      if (panel && links.length === 1) links[0].twin ??= panel.roads.columns.ids[panel.roads.opposite({ roads, index: 0 })] ?? null;
      offerBoth();
    } catch (error) {
      if (turn !== this.#turn) return;
      panel?.choose(null, corners);
      new Fault("chosen", corners.length ? "No road lies in this area." : messageOf(error)).show();
    }
  }
}
