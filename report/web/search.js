// The box that finds streets and links.

import { fetched, messageOf } from "./api.js";
import { button, byId, make } from "./elements.js";
/** @import { Place } from "./selection.js" */

/** @typedef {{street?: string, link?: string, name: string}} Found */

/**
 * @param {string} id
 * @param {string} name
 * @returns {Place}
 */
export function placeOfLink(id, name) {
  return { links: [{ id, name, twin: null }] };
}

/** @param {(place: Place) => void} onfound */
export function offerSearch(onfound) {
  const [box, list] = [byId("search", HTMLInputElement), byId("found", HTMLElement)];
  const buttons = () => [...list.querySelectorAll("button")];
  let latest = Promise.resolve();

  const entry = (/** @type {Found} */ { street, link = "", name }) => {
    const take = () => {
      list.replaceChildren();
      box.focus({ preventScroll: true });
      onfound(street ? { street } : placeOfLink(link, name));
    };
    return make("li", {}, button(street ? `${street}${name === street ? "" : ` (${name})`}` : `Link ${link} ${name}`, take));
  };
  const find = async () => {
    const text = box.value;
    const found = text.trim() ? await fetched(`page/search?text=${encodeURIComponent(text)}`).catch(messageOf) : null;
    if (text !== box.value) return;
    const remark = typeof found === "string" ? found : found?.length === 0 ? "Nothing has that name or id." : "";
    list.replaceChildren(...(remark ? [make("li", {}, remark)] : (found ?? []).map(entry)));
  };

  box.oninput = () => (latest = find());
  byId("finding", HTMLElement).onsubmit = async (event) => {
    event.preventDefault();
    await (buttons().length ? latest : find());
    buttons()[0]?.click();
  };
  box.onkeydown = list.onkeydown = (event) => {
    const [row, move] = [[box, ...buttons()], { ArrowDown: 1, ArrowUp: -1 }[event.key]];
    // While Japanese is being typed, the arrows choose its letters.
    if (!move || event.isComposing) return;
    event.preventDefault();
    row[row.findIndex((element) => element === document.activeElement) + move]?.focus();
  };
}
