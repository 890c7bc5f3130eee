// The fields of a change: what is typed in them, what that means, and what is wrong with it.

import { byId, clock } from "./elements.js";

/** @typedef {Record<string, string | boolean>} Typed Each field's value, by its id. */

/** @type {Typed} */
export const USUAL = {
  kind: "close", factor: "0.5", lanes: "1", amount: "1", value_of_time: "20", from: "08:00", until: "09:00",
  planned: false, access: false, both: false,
};

/** @type {Record<string, string[]>} The fields that each kind has, besides its hours. */
const FIELDS_OF = { close: ["planned", "access"], speed: ["factor"], capacity: ["factor"], lanes: ["lanes"], toll: ["amount", "value_of_time"] };

/** @type {Record<string, [(value: number) => boolean, string]>} What each number must be, and what to say if it is not. */
const NUMBERS = {
  factor: [(value) => value >= 1e-4 && value <= 1e4, "Give a factor from 0.0001 to 10,000, such as 0.5."],
  lanes: [(value) => Number.isInteger(value) && value >= 1 && value <= 20, "Give a whole number from 1 to 20. For none, close the road."],
  amount: [(value) => value > 0, "Give an amount over 0."],
  value_of_time: [(value) => value > 0, "Give an amount over 0."],
  sample: [(value) => Number.isInteger(value) && value >= 1, "Give a whole number, or nothing for all."],
};

/** A field that cannot be read. */
export class Fault extends Error {
  /**
   * @param {string} field
   * @param {string} message
   */
  constructor(field, message) {
    super(message);
    this.field = field;
  }

  /** Puts it beside its field, and that in view. */
  show() {
    const [field, place] = [document.getElementById(this.field), byId(`${this.field}-fault`, HTMLElement)];
    place.textContent = this.message;
    if (field instanceof HTMLInputElement) {
      field.ariaInvalid = "true";
      field.focus({ preventScroll: true });
    }
    place.scrollIntoView({ block: "nearest" });
  }

  static clearAll() {
    for (const place of document.querySelectorAll(".fault")) place.textContent = "";
    for (const field of document.querySelectorAll("[aria-invalid]")) field.ariaInvalid = null;
  }
}

/**
 * @param {string} id
 * @param {string} text
 */
export function numberIn(id, text) {
  const [[isFit, advice], plain] = [NUMBERS[id], text.normalize("NFKC").trim()];
  // A comma before three digits could as well part the thousands.
  const value = /^(\d+\.?\d*|\.\d+|\d+,\d\d?)$/.test(plain) ? Number(plain.replace(",", ".")) : NaN;
  if (!isFit(value)) throw new Fault(id, advice);
  return value;
}

/**
 * A time of day as `HH:MM`. A bare number is an hour, or with 3 or 4 digits an hour and its minutes.
 * @param {string} id
 * @param {string} text
 */
function timeIn(id, text) {
  const plain = text.normalize("NFKC").toLowerCase().replace(/\s/g, "");
  const [, hours, ...rest] = /^(\d{1,3}(?=:)|\d\d??)(?:[:h時]?([0-5]\d)分?(?::([0-5]\d))?|[h時])?(?:([ap])\.?m\.?)?$/.exec(plain) ?? [];
  const [minutes = 0, seconds = 0, half] = rest;
  if (!hours || (half && Number(hours) > 12) || (Number(hours) > 48 && !plain.includes(":"))) throw new Fault(id, "Give a time such as 8, 8:30 or 1730.");
  const hour = half ? (Number(hours) % 12) + (half === "p" ? 12 : 0) : Number(hours);
  return clock(3600 * hour + 60 * Number(minutes) + Number(seconds));
}

/**
 * The keys of the change that some fields mean, without its place.
 * @param {Typed} typed
 */
export function changeOf(typed) {
  /** @type {Record<string, unknown>} */
  const change = { kind: typed.kind };
  for (const id of [...FIELDS_OF[String(typed.kind)], "from", "until"]) {
    const value = typed[id];
    if (id in NUMBERS) change[id] = numberIn(id, String(value));
    else if (value === true) change[id] = true;
    else if (value && value.trim()) change[id] = timeIn(id, value);
  }
  if (change.until === (change.from ?? "00:00")) throw new Fault("until", "It must end at another time than it begins.");
  return change;
}

/** @param {Record<string, unknown>} change */
export function inWords({ kind, factor, lanes, amount, value_of_time: worth, planned, access, from, until }) {
  /** @type {Record<string, string>} */
  const actions = {
    close: `closed${access ? " except for access" : ""}${planned ? ", as drivers know" : ""}`,
    speed: `speed × ${factor}`,
    capacity: `capacity × ${factor}`,
    lanes: `lanes set to ${lanes}`,
    toll: `a toll of ${amount}, at ${worth} an hour`,
  };
  const hours = from && until ? `${from}–${until}` : from ? `from ${from}` : until ? `until ${until}` : "all day";
  return `${actions[String(kind)] ?? kind}, ${hours}`;
}

/** @returns {Typed} */
export function readFields() {
  const read = (/** @type {string} */ id) => {
    const field = /** @type {HTMLInputElement} */ (byId(id, HTMLElement));
    return [id, field.type === "checkbox" ? field.checked : field.value];
  };
  return Object.fromEntries(Object.keys(USUAL).map(read));
}

/**
 * Fills the fields in, and shows only those of their kind.
 * @param {Typed} typed
 */
export function writeFields(typed) {
  for (const [id, value] of Object.entries(typed)) {
    const [field, key] = [byId(id, HTMLElement), typeof value === "boolean" ? "checked" : "value"];
    // Setting what it has already would move the caret.
    if (Reflect.get(field, key) !== value) Reflect.set(field, key, value);
    const isOfSomeKind = Object.values(FIELDS_OF).flat().includes(id);
    if (isOfSomeKind && field.parentElement) field.parentElement.hidden = !FIELDS_OF[String(typed.kind)].includes(id);
  }
}
