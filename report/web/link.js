// One link's day, and where its traffic comes from and goes.

import { fetched, messageOf } from "./api.js";
import { button, byId, grouped, make } from "./elements.js";
/** @import { Panel } from "./panel.js" */

/** @typedef {{hours: string, volume: number, speed_kph: number | null}} Step */

/**
 * @param {string} title
 * @param {Step[]} day
 * @param {(step: Step) => number | null} valueOf
 */
function bars(title, day, valueOf) {
  const most = Math.max(1, ...day.map((step) => valueOf(step) ?? 0));
  const bar = (/** @type {Step} */ step) => {
    const value = valueOf(step);
    const element = make("i", { title: `${step.hours}: ${value === null ? "no traffic" : grouped(Math.round(value))}` });
    element.style.setProperty("--height", `${(100 * (value ?? 0)) / most}%`);
    return element;
  };
  const all = day.map(bar);
  const times = [day[0].hours.split("–")[0], day[day.length - 1].hours.split("–")[1]].map((time) => make("span", {}, time));
  const chart = make("div", { className: "bars", role: "img", ariaLabel: all.map(({ title }) => title).join("; ") }, ...all);
  return make("figure", {}, make("figcaption", {}, `${title}, up to ${grouped(Math.round(most))}`), chart, make("div", { className: "axis" }, ...times));
}

/** @param {Step[]} day */
function charts(day) {
  const all = day.reduce((sum, { volume }) => sum + volume, 0);
  const total = make("p", {}, all ? `${grouped(all)} vehicles in all` : "No vehicle drives it.");
  return all ? [total, bars("Vehicles", day, ({ volume }) => volume), bars("Speed in km/h", day, (step) => step.speed_kph)] : [total];
}

export class LinkDay {
  /** @type {string | null} */
  #id = null;
  #showsFlows = false;

  /**
   * @param {Panel | null} panel
   * @param {() => void} giveBack Puts back what the map showed before the flows.
   */
  constructor(panel, giveBack) {
    this.panel = panel;
    this.giveBack = giveBack;
  }

  /** @param {string | null} id */
  async show(id) {
    if (id === this.#id) return;
    if (this.#showsFlows) this.giveBack();
    [this.#id, this.#showsFlows, byId("link", HTMLElement).hidden] = [id, false, id === null];
    if (id === null) return;
    /** @type {Step[][] | string} */
    const days = await fetched(`page/day?text=${encodeURIComponent(id)}`).catch(messageOf);
    if (id !== this.#id) return;
    const note = make("p", { className: "note", role: "status" });
    const flows = this.panel ? [button("Where it comes from and goes", () => this.#drawFlows(id, note)), note] : [];
    byId("day", HTMLElement).replaceChildren(...(typeof days === "string" ? [days] : [...days.flatMap(charts), ...flows]));
  }

  /**
   * @param {string} id
   * @param {HTMLElement} note
   */
  async #drawFlows(id, note) {
    note.textContent = "Following its vehicles…";
    const flows = await fetched(`page/flows?text=${encodeURIComponent(id)}`).catch(messageOf);
    if (id !== this.#id || !this.panel) return;
    if (typeof flows === "string") return note.replaceChildren(flows);
    const back = () => {
      this.#showsFlows = false;
      note.replaceChildren();
      this.giveBack();
    };
    note.replaceChildren(`The map shows the routes of its ${grouped(flows.trips)} trips. `, button("Hide them", back));
    this.#showsFlows = true;
    this.panel.setOverlay(flows, "This link");
    this.panel.choose(null);
    this.panel.map.fit(this.panel.focus(), 300);
    this.panel.map.canvas.scrollIntoView({ block: "nearest" });
  }
}
