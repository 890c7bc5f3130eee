// Asks a what-if, and shows its answer until another takes its place.

import { Meter, call, fetched, isUnderWay, notes, sentence } from "./api.js";
import { button, byId, download, make } from "./elements.js";
/** @import { Job, Memory } from "./api.js" */
/** @import { Panel } from "./panel.js" */

/**
 * @typedef {{text: string, place: number | null}} Cell
 * @typedef {{title: string, headings: string[], texts: number, rows: Cell[][]}} Table
 * @typedef {{figures: string[][], means: string[][], account: string, tables: Table[]}} Harm
 */

/** So many of an answer's tables stand open. */
const OPEN_TABLES = 1;

/**
 * @param {Table} table
 * @param {number} number
 */
function folding({ title, headings, texts, rows }, number) {
  const style = (/** @type {number} */ column) => ({ className: column < texts ? "" : "number" });
  const cell = (/** @type {Cell} */ { text, place }, /** @type {number} */ column) => {
    const link = make("a", { href: "#map" }, text);
    link.dataset.place = String(place);
    return make("td", style(column), place === null ? text : link);
  };
  const head = make("tr", {}, ...headings.map((heading, column) => make("th", style(column), heading)));
  const table = make("table", {}, make("thead", {}, head), make("tbody", {}, ...rows.map((row) => make("tr", {}, ...row.map(cell)))));
  return make("details", { open: number < OPEN_TABLES }, make("summary", {}, title), make("div", { className: "scroll" }, table));
}

export class Answer {
  #holder = byId("answer", HTMLElement);
  #working = byId("working", HTMLElement);
  #outdated = make("p", { className: "note outdated", hidden: true }, "The question above has changed since.");
  /** The question that it answers, as JSON. */
  #asked = "";
  /** @type {Parameters<Panel["setOverlay"]>[0]} */
  #layers = {};
  #turn = 0;

  /**
   * @param {Panel | null} panel
   * @param {Memory} memory
   * @param {() => object} asking Gives the question as it stands, or fails.
   */
  constructor(panel, memory, asking) {
    this.panel = panel;
    this.memory = memory;
    this.asking = asking;
  }

  /** Finds again what this window had before a reload. */
  async restore() {
    const [answered, running] = ["answered", "running"].map((name) => this.memory.get(name));
    for (const name of ["answered", "running"]) this.memory.set(name, null);
    try {
      if (answered) await this.#present(await fetched(`api/jobs/${answered}`), this.#turn);
    } finally {
      if (running) await this.#follow(() => fetched(`api/jobs/${running}`));
    }
  }

  /** @param {object} question */
  ask(question) {
    return this.#follow(() => fetched("api/whatifs?wait=0.3", "POST", question));
  }

  /** Says so if the question is no longer the one that it answers. */
  compare() {
    try {
      this.#outdated.hidden = JSON.stringify(this.asking()) === this.#asked;
    } catch {
      this.#outdated.hidden = false;
    }
  }

  /** Puts its map back, after something else has been drawn. */
  draw() {
    this.panel?.setOverlay(this.#layers);
    this.panel?.choose(null);
  }

  /** Whoever follows the job that is under way cancels it, on seeing the new turn. */
  #stop() {
    this.memory.set("running", null);
    this.#working.replaceChildren();
    this.#holder.dataset.state = this.#asked ? "done" : "";
    return ++this.#turn;
  }

  /** @param {() => Promise<Job>} start */
  async #follow(start) {
    const [turn, meter] = [this.#stop(), new Meter("Working out the difference", () => this.#stop())];
    this.#working.append(meter.element);
    this.#holder.dataset.state = "working";
    try {
      let job = await start();
      for (; isUnderWay(job); job = await fetched(`api/jobs/${job.id}?wait=0.3`)) {
        if (turn !== this.#turn) return void (await call(`api/jobs/${job.id}`, "DELETE"));
        this.memory.set("running", job.id);
        meter.show(job);
      }
      if (job.state !== "done") throw new Error(sentence(job.error ?? "it was cancelled"));
      await this.#present(job, turn);
      this.#holder.querySelector(".tiles")?.scrollIntoView({ block: "nearest" });
    } catch (error) {
      if (turn === this.#turn) throw error;
    } finally {
      if (turn === this.#turn) this.#stop();
    }
  }

  /**
   * @param {Job} job
   * @param {number} turn
   */
  async #present({ id, question, result }, turn) {
    const [shown, file] = await Promise.all([fetched(`api/jobs/${id}/map.json`), call(`api/jobs/${id}/changes.toml`).then((reply) => reply.blob())]);
    if (turn !== this.#turn) return;
    /** @type {Harm} */
    const { figures, means, account, tables } = shown.harm;
    const share = Number((100 * result.reprocessing_rate).toPrecision(2));
    this.#holder.replaceChildren(
      make("h2", {}, question.adapt ? "The answer, once drivers have adapted, to" : "The answer to"),
      make("ul", { className: "changes" }, ...shown.changes.map((/** @type {string} */ text) => make("li", {}, text))),
      this.#outdated,
      make("dl", { className: "tiles" }, ...figures.map(([label, value]) => make("div", {}, make("dt", {}, label), make("dd", {}, value)))),
      ...notes(result.warnings),
      ...means.map(([label, value]) => make("p", {}, `${label}, over ${result.repeats} repeats: ${value}`)),
      make("p", { className: "note account" }, account),
      ...tables.map(folding),
      make("p", { className: "note" }, `Exact, in ${result.wall_s.toFixed(2)} s, from ${share}% of the run's events.`),
      make("p", { className: "fields" }, download(file, "changes.toml", "Download the changes"), button("Clear the answer", () => this.#clear())),
    );
    [this.#asked, this.#layers, this.#holder.dataset.state] = [JSON.stringify(question), shown, "done"];
    this.memory.set("answered", id);
    this.compare();
    this.panel?.lead(this.#holder, shown.places);
    this.draw();
  }

  #clear() {
    [this.#asked, this.#layers, this.#holder.dataset.state] = ["", {}, ""];
    this.#holder.replaceChildren();
    this.memory.set("answered", null);
    this.draw();
  }
}
