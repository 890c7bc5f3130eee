// The served page: choose a road and a change, and see the difference.

import { Slot, call, download } from "./api.js";
import { button, byId, duration, grouped, make, pageData } from "./elements.js";
import { Panel } from "./panel.js";
import { Roads } from "./roads.js";
/** @import { Job } from "./api.js" */
/** @import { Frame } from "./panel.js" */
/** @import { Road } from "./roads.js" */

/** @type {{frame: Frame | null}} */
const { frame } = await pageData();
const panel = frame && new Panel(byId("map", HTMLElement), frame);
const [answer, ranking] = ["answer", "ranking"].map((id) => new Slot(byId(id, HTMLElement)));
const input = (/** @type {string} */ id) => byId(id, HTMLInputElement);
const kind = byId("kind", HTMLSelectElement);

/** @type {Road[]} The chosen road, and then its other direction if it has one. */
let chosen = [];
/** @type {object[]} The changes that have been kept from earlier roads. */
let kept = [];

const fetchRoads = async (query = "") => new Roads(await (await call(`page/roads?${query}`)).json());
const taken = () => chosen.slice(0, input("both").checked ? 2 : 1);

/** The change that the form describes, without its link. */
function change() {
  const times = ["from", "until"].map((key) => [key, input(key).value.trim()]).filter(([, time]) => time);
  const factor = kind.value === "close" ? {} : { factor: input("factor").valueAsNumber };
  return { kind: kind.value, ...factor, ...Object.fromEntries(times) };
}

function changes() {
  const ids = new Set(taken().map(({ roads, index }) => roads.columns.ids[index]));
  return [...kept, ...[...ids].map((link) => ({ ...change(), link }))];
}

/** @param {Road | null} road */
function choose(road) {
  const index = road && panel?.roads ? panel.roads.opposite(road) : -1;
  chosen = [...(road ? [road] : []), ...(panel?.roads && index >= 0 ? [{ roads: panel.roads, index }] : [])];
  byId("chosen", HTMLElement).replaceChildren(road ? make("b", {}, road.roads.label(road.index)) : "Choose another road.");
  byId("both-ways", HTMLElement).hidden = chosen.length < 2;
  byId("ask", HTMLButtonElement).disabled = !road && !kept.length;
  byId("keep", HTMLButtonElement).disabled = !road;
  panel?.choose(...taken().map(({ roads, index }) => ({ roads, indices: [index] })));
}

/** @param {Road} road */
function goTo(road) {
  byId("found", HTMLElement).replaceChildren();
  panel?.map.fit(road.roads.boundsOf([road.index]), 400);
  choose(road);
}

function startOver() {
  kept = [];
  byId("kept", HTMLElement).replaceChildren();
  answer.clear();
  panel?.setOverlay(null, null);
  choose(chosen[0] ?? null);
}

/** @param {[string, string][]} figures */
function tiles(figures) {
  const tile = (/** @type {string[]} */ [label, value]) => make("div", {}, make("dt", {}, label), make("dd", {}, value));
  return make("dl", { className: "tiles" }, ...figures.map(tile));
}

/** @param {Job} job */
function warnings({ result }) {
  return result.warnings.map((/** @type {string} */ text) => make("p", { className: "warning" }, `Note: ${text}.`));
}

/** @param {Job} job */
async function presentWhatIf(job) {
  const [{ result }, map] = [job, await (await call(`api/jobs/${job.id}/map.json`)).json()];
  return () => {
    panel?.setOverlay(map.overlay, map.marks);
    panel?.choose();
    const share = (100 * result.reprocessing_rate).toPrecision(2);
    return [
      make("ul", { className: "changes" }, ...map.changes.map((/** @type {string} */ text) => make("li", {}, text))),
      ...warnings(job),
      tiles([
        ["Trips changed", grouped(result.trips_changed)],
        ["Delay, in all", duration(result.delta_travel_time_s)],
        ["More stranded", grouped(result.delta_trips_stranded)],
        ["Further, in all", `${(result.extra_distance_m / 1000).toFixed(1)} km`],
      ]),
      make("p", { className: "note" }, `Exact, in ${duration(result.wall_s)}, from ${Number(share)}% of the run's events.`),
      make("p", { className: "fields" }, download(job, "changes.toml", "Download the changes"), button("Start over", startOver)),
    ];
  };
}

/** @param {Job} job */
async function presentSweep(job) {
  /** @param {Record<string, any>} row */
  const entry = (row) => {
    const show = async () => goTo({ roads: await fetchRoads(`search=${encodeURIComponent(row.id)}`), index: 0 });
    const harm = row.delta_trips_stranded > 0 ? `${row.delta_trips_stranded} stranded` : duration(row.delta_travel_time_s);
    return make("li", {}, button(`${row.name || "Link"} ${row.name ? `(${row.id})` : row.id}: ${harm}`, show));
  };
  const summary = `The worst of ${grouped(job.result.scenarios)}, found in ${duration(job.result.wall_s)}:`;
  const worst = make("ol", {}, ...job.result.worst.map(entry));
  return () => [...warnings(job), make("p", {}, summary), worst, download(job, "ranking.csv", "Download the ranking")];
}

input("search").oninput = async () => {
  const text = input("search").value;
  const roads = text.trim() ? await fetchRoads(`search=${encodeURIComponent(text)}`) : null;
  if (text !== input("search").value) return;
  const entries = roads?.all().map((index) => make("li", {}, button(roads.label(index), () => goTo({ roads, index }))));
  byId("found", HTMLElement).replaceChildren(...(entries?.length === 0 ? [make("li", {}, "Nothing found.")] : (entries ?? [])));
};
kind.onchange = () => (byId("by", HTMLElement).hidden = kind.value === "close");
input("both").onchange = () => choose(chosen[0]);
byId("keep", HTMLElement).onclick = () => {
  kept = changes();
  const label = `${chosen[0].roads.label(chosen[0].index)}: ${kind.selectedOptions[0].text.toLowerCase()}`;
  byId("kept", HTMLElement).append(make("li", {}, label));
  choose(null);
};
byId("question", HTMLElement).onsubmit = (event) => {
  event.preventDefault();
  answer.run("api/whatifs", { changes: changes() }, presentWhatIf);
};
byId("sweep", HTMLElement).onsubmit = (event) => {
  event.preventDefault();
  ranking.run("api/sweeps", { each: "link", change: change(), sample: input("sample").valueAsNumber || null }, presentSweep);
};

/**
 * Fetches the roads of each new view of a large network, so that a closer one has the minor ones.
 * @param {Panel} panel
 */
function followView(panel) {
  let [timer, wanted] = [0, ""];
  const update = async () => {
    const bounds = JSON.stringify(panel.map.visible.map(Math.round));
    if (bounds === wanted) return;
    wanted = bounds;
    const roads = await fetchRoads(`bounds=${bounds}`);
    if (bounds !== wanted) return;
    panel.roads = roads;
    panel.refresh();
  };
  panel.onmoved = () => {
    clearTimeout(timer);
    timer = setTimeout(update, 200);
  };
}

if (panel) {
  panel.roads = await fetchRoads();
  panel.onpick = choose;
  panel.map.fit(panel.frame.bounds);
  panel.refresh();
  if (panel.roads.columns.partial) followView(panel);
}
document.body.dataset.ready = "true";
