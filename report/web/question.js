// The question: a list of changes, one of which is in the fields.

import { fetched, messageOf } from "./api.js";
import { button, byId, make } from "./elements.js";
import { Fault, USUAL, changeOf, inWords, readFields, writeFields } from "./fields.js";
import { nameOf } from "./selection.js";
/** @import { Memory } from "./api.js" */
/** @import { Typed } from "./fields.js" */
/** @import { Place, Selection } from "./selection.js" */

/** @typedef {{place: Place | null, typed: Typed}} Draft */

/**
 * Does something that the user has asked for, and shows any fault beside its field, or else beside a button.
 * @param {string} buttonId
 * @param {() => unknown} act
 */
export async function attempt(buttonId, act) {
  Fault.clearAll();
  try {
    await act();
  } catch (error) {
    (error instanceof Fault ? error : new Fault(buttonId, messageOf(error))).show();
  }
}

export class Question {
  /** Is told whenever it has changed. */
  onchange = () => {};
  /** @type {Draft[]} */
  #drafts;
  /** @type {Draft} The one in the fields. Only that can have a fault, or lack a place. */
  #open;
  #adapt = byId("adapt", HTMLInputElement);

  /**
   * @param {Selection} selection
   * @param {Memory} memory
   */
  constructor(selection, memory) {
    this.selection = selection;
    this.memory = memory;
    const { drafts, open, adapt } = memory.get("question") ?? { drafts: [{ place: null, typed: USUAL }], open: 0, adapt: false };
    [this.#drafts, this.#open, this.#adapt.checked] = [drafts, drafts[open], adapt];
    this.#edit(this.#open);
    selection.onchange = byId("question", HTMLElement).oninput = () => this.#read();
    byId("both", HTMLElement).onchange = () => {
      this.#read();
      selection.show();
    };
    byId("keep", HTMLElement).onclick = () => attempt("ask", () => this.#addAnother());
  }

  /** The change in the fields, without its place. Its hours are written back as they have been understood. */
  change() {
    const change = changeOf(this.#open.typed);
    writeFields({ ...this.#open.typed, from: String(change.from ?? ""), until: String(change.until ?? "") });
    this.#read();
    return change;
  }

  get adapts() {
    return this.#adapt.checked;
  }

  /** What to ask the server. It fails with the first fault. */
  body() {
    const placed = this.#drafts.filter(({ place }) => place);
    return { changes: (placed.length ? placed : [this.#open]).map((draft) => this.#keysOf(draft)), adapt: this.adapts };
  }

  /** @param {Draft} draft */
  #keysOf({ place, typed }) {
    return { ...this.selection.keysOf(place, typed.both === true), ...changeOf(typed) };
  }

  /** Fails unless the change in the fields can be made. */
  async #check() {
    const keys = this.#keysOf(this.#open);
    this.change();
    await fetched("page/match", "POST", keys);
  }

  async #addAnother() {
    await this.#check();
    this.#drafts.push({ place: null, typed: this.#open.typed });
    this.#edit(this.#drafts[this.#drafts.length - 1]);
    byId("search", HTMLInputElement).select();
  }

  /** @param {Draft} draft */
  async #turnTo(draft) {
    if (this.#open.place) await this.#check();
    this.#drafts = this.#drafts.filter(({ place }) => place);
    this.#edit(draft);
    byId("kind", HTMLElement).focus();
  }

  /** @param {Draft} draft */
  #remove(draft) {
    if (draft === this.#open) this.selection.take(null);
    else this.#drafts = this.#drafts.filter((other) => other !== draft);
    this.#read();
    byId("ask", HTMLElement).focus();
  }

  /** @param {Draft} draft */
  #edit(draft) {
    [this.#open, this.selection.place] = [draft, draft.place];
    writeFields(draft.typed);
    this.#read();
    this.selection.show();
  }

  /** Takes in the fields and the selection, and lists the changes. */
  #read() {
    Fault.clearAll();
    Object.assign(this.#open, { place: this.selection.place, typed: readFields() });
    writeFields(this.#open.typed);
    this.memory.set("question", { drafts: this.#drafts, open: this.#drafts.indexOf(this.#open), adapt: this.adapts });
    byId("kept", HTMLElement).replaceChildren(...this.#drafts.flatMap((draft) => (draft.place ? [this.#row(draft, draft.place)] : [])));
    this.onchange();
  }

  /**
   * @param {Draft} draft
   * @param {Place} place
   */
  #row(draft, place) {
    const both = draft.typed.both && place.links?.some(({ twin }) => twin) ? ", both ways" : "";
    let words = "not yet complete";
    try {
      words = inWords(changeOf(draft.typed));
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
    }
    const edit = draft === this.#open ? [] : [button("Edit", () => attempt("ask", () => this.#turnTo(draft)))];
    const text = make("span", {}, make("b", {}, nameOf(place)), `${both}: ${words}`);
    return make("li", { ariaCurrent: String(draft === this.#open) }, text, ...edit, button("Remove", () => this.#remove(draft)));
  }
}
