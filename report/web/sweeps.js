// Starts sweeps, shows all that the server has under way, and keeps the last ranking.

import { Meter, call, fetched, isUnderWay, notes, sentence } from "./api.js";
import { button, byId, download, grouped, make } from "./elements.js";
import { inWords } from "./fields.js";
import { attempt } from "./question.js";
import { placeOfLink } from "./search.js";
/** @import { Job, Memory } from "./api.js" */
/** @import { Place } from "./selection.js" */

const WATCH_MS = 400;

export class Sweeps {
  /** @type {Map<number, Meter>} */
  #meters = new Map();
  #isWatching = false;

  /**
   * @param {Memory} memory
   * @param {(place: Place) => void} onchoose Is told of a click on a ranking's row.
   */
  constructor(memory, onchoose) {
    this.memory = memory;
    this.onchoose = onchoose;
  }

  /** Finds again what this window had before a reload, and what any other has started. */
  async restore() {
    const mine = [this.memory.get("ranked"), ...(this.memory.get("sweeps") ?? [])].filter(Boolean);
    for (const name of ["ranked", "sweeps"]) this.memory.set(name, null);
    // A server that has been restarted has none of them.
    for (const id of mine) await fetched(`api/jobs/${id}`).then((job) => this.#note(job), () => {});
    await this.#watch();
  }

  /** @param {object} question */
  async start(question) {
    await this.#note(await fetched("api/sweeps", "POST", question));
    await this.#watch();
  }

  async #watch() {
    if (this.#isWatching) return;
    this.#isWatching = true;
    try {
      for (let isFirst = true; isFirst || this.#meters.size; isFirst = false) {
        if (!isFirst) await new Promise((resolve) => setTimeout(resolve, WATCH_MS));
        /** @type {Job[]} */
        const open = (await fetched("api/jobs")).jobs.filter((/** @type {Job} */ job) => job.question.each);
        for (const id of [...this.#meters.keys()].filter((id) => !open.some((job) => job.id === id))) open.push(await fetched(`api/jobs/${id}`));
        for (const job of open) await this.#note(job);
      }
    } finally {
      this.#isWatching = false;
      for (const { element } of this.#meters.values()) element.remove();
      this.#meters.clear();
    }
  }

  /** @param {Job} job */
  async #note(job) {
    const { id, question } = job;
    let meter = this.#meters.get(id);
    if (!meter) {
      const title = `${question.sample ? `${grouped(question.sample)} at random` : `Each ${question.each}`}: ${inWords(question.change)}`;
      this.#meters.set(id, (meter = new Meter(title, () => attempt("sweep", () => call(`api/jobs/${id}`, "DELETE")))));
      byId("sweeping", HTMLDetailsElement).open = true;
    }
    meter.show(job);
    if (!isUnderWay(job)) this.#meters.delete(id);
    const [holder, elements] = [byId("sweeps", HTMLElement), [...this.#meters].sort(([a], [b]) => a - b).map(([, { element }]) => element)];
    // Putting the same back would take the focus from a button.
    if (elements.length !== holder.children.length) holder.replaceChildren(...elements);
    this.memory.set("sweeps", [...this.#meters.keys()]);
    if (job.error) byId("sweep-fault", HTMLElement).textContent = sentence(job.error);
    if (job.state === "done") await this.#present(job);
  }

  /** @param {Job} job */
  async #present({ id, question, result }) {
    const [{ tried, harms }, file] = [await fetched(`api/jobs/${id}/ranking.json`), await (await call(`api/jobs/${id}/ranking.csv`)).blob()];
    const entry = (/** @type {{id: string, name: string}} */ { id, name }, /** @type {number} */ rank) => {
      const text = `${name ? `${name} (${id})` : id}: ${harms[rank]}`;
      return make("li", {}, question.each === "link" ? button(text, () => this.onchoose(placeOfLink(id, name))) : text);
    };
    const holder = byId("ranking", HTMLElement);
    holder.replaceChildren(
      make("h2", {}, "The worst of"),
      make("p", {}, `${tried}${question.adapt ? ", once drivers have adapted" : ""}`),
      ...notes(result.warnings),
      make("ol", {}, ...result.worst.map(entry)),
      download(file, "ranking.csv", "Download the ranking"),
    );
    holder.dataset.state = "done";
    this.memory.set("ranked", id);
  }
}
