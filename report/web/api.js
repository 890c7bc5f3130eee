// Talks to the server, follows its jobs, and remembers over a reload what this window has asked.

import { button, make } from "./elements.js";

/**
 * @typedef {{id: number, state: string, progress: number, activity: string, question: Record<string, any>,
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
  if (response.ok) return response;
  if (response.status === 404) throw new Error("The server has forgotten this, perhaps in a restart. Ask again.");
  const { error } = await response.json().catch(() => ({ error: `the server has answered ${response.status}` }));
  throw new Error(sentence(error));
}

/**
 * @param {Parameters<typeof call>} request
 * @returns {Promise<any>}
 */
export async function fetched(...request) {
  return (await call(...request)).json();
}

/**
 * The program's words for a file and a terminal, as the page's.
 * @param {string} text
 */
export function sentence(text) {
  const words = text.replace(/^(changes\.toml|--apply)(, line \d+)?: /, "").replace(/`([^`]*)`/g, "“$1”");
  const own = words.replace(/; let them with --adapt.*/, "; tick “Drivers adapt their routes”").replace(/; see “tidewarp.*/, "");
  return `${own[0].toUpperCase()}${own.slice(1)}.`;
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/** @param {string[]} warnings */
export function notes(warnings) {
  return warnings.map((text) => make("p", { className: "warning" }, sentence(text)));
}

/** @param {Job} job */
export function isUnderWay({ state }) {
  return state === "queued" || state === "running";
}

/** A job's progress, with a button that cancels it. */
export class Meter {
  #bar = make("progress", { ariaLabel: "Progress" });
  #activity = make("span", {}, "Asking…");

  /**
   * @param {string} title
   * @param {() => unknown} cancel
   */
  constructor(title, cancel) {
    this.element = make("div", { className: "working" }, make("b", {}, title), this.#activity, this.#bar, button("Cancel", cancel));
  }

  /** @param {Job} job */
  show({ state, activity, progress }) {
    this.#activity.textContent = state === "queued" ? "Waiting for those before it" : activity || "Starting";
    this.#bar.value = progress;
  }
}

/** Values that outlast a reload. They are this window's own, and of one run. */
export class Memory {
  /** @param {string} run */
  constructor(run) {
    this.run = run;
  }

  /**
   * @param {string} name
   * @returns {any}
   */
  get(name) {
    return JSON.parse(sessionStorage.getItem(`${this.run} ${name}`) ?? "null");
  }

  /**
   * @param {string} name
   * @param {unknown} value
   */
  set(name, value) {
    sessionStorage.setItem(`${this.run} ${name}`, JSON.stringify(value));
  }
}
