// Talks to the server, and shows a job while it runs.

import { button, make } from "./elements.js";

/**
 * @typedef {{id: number, state: string, progress: number, activity: string,
 *   result: Record<string, any>, error: string | null}} Job
 */

const TOKEN = new URLSearchParams(location.search).get("token");

/**
 * @param {string} path
 * @param {string} [method]
 * @param {object} [body]
 */
export async function call(path, method = "GET", body = undefined) {
  const headers = { "Content-Type": "application/json", ...(TOKEN ? { Authorization: `Bearer ${TOKEN}` } : {}) };
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) }).catch(() => {
    throw new Error("The server does not answer. Is tidewarp serve still running?");
  });
  if (!response.ok) throw new Error((await response.json()).error.replace(/^changes\.toml, line \d+: /, ""));
  return response;
}

/**
 * @param {Job} job
 * @param {string} name
 * @param {string} text
 */
export function download(job, name, text) {
  return make("a", { href: `api/jobs/${job.id}/${name}${TOKEN ? `?token=${TOKEN}` : ""}`, download: name }, text);
}

/** The place on the page for one job at a time. A new one cancels the one before. */
export class Slot {
  #turn = 0;
  /** @type {number | null} */
  #running = null;

  /** @param {HTMLElement} holder */
  constructor(holder) {
    this.holder = holder;
  }

  /** Empties it, and cancels its job. */
  clear() {
    if (this.#running !== null) call(`api/jobs/${this.#running}`, "DELETE").catch(() => {});
    this.#running = null;
    this.holder.replaceChildren();
    this.holder.dataset.state = "";
    return ++this.#turn;
  }

  /**
   * Starts a job, shows its progress, and then what `present` makes of it.
   * @param {string} route
   * @param {object} question
   * @param {(job: Job) => Promise<() => Node[]>} present It fetches all that it needs first.
   */
  async run(route, question, present) {
    const turn = this.clear();
    const [bar, activity] = [make("progress"), make("span")];
    this.holder.append(make("div", { className: "working" }, activity, bar, button("Cancel", () => this.clear())));
    try {
      /** @type {Job} */
      let job = await (await call(route, "POST", question)).json();
      while (["queued", "running"].includes(job.state)) {
        if (turn !== this.#turn) return void (await call(`api/jobs/${job.id}`, "DELETE"));
        this.#running = job.id;
        [activity.textContent, bar.value] = [job.activity || "waiting", job.progress];
        job = await (await call(`api/jobs/${job.id}?wait=0.3`)).json();
      }
      if (job.state !== "done") throw new Error(job.error ?? "It was cancelled.");
      const show = await present(job);
      if (turn === this.#turn) this.#end("done", show());
    } catch (error) {
      const message = error instanceof Error ? error.message : String(error);
      if (turn === this.#turn) this.#end("failed", [make("p", { className: "warning", role: "alert" }, message)]);
    }
  }

  /**
   * @param {string} state
   * @param {Node[]} content
   */
  #end(state, content) {
    this.#running = null;
    this.holder.replaceChildren(...content);
    this.holder.dataset.state = state;
  }
}
