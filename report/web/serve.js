// The served page: choose a place and a change, and see the difference.

import { Answer } from "./answer.js";
import { Memory, fetched } from "./api.js";
import { byId, pageData } from "./elements.js";
import { numberIn } from "./fields.js";
import { LinkDay } from "./link.js";
import { Panel } from "./panel.js";
import { Question, attempt } from "./question.js";
import { offerSearch } from "./search.js";
import { Selection } from "./selection.js";
import { Sweeps } from "./sweeps.js";
/** @import { Frame } from "./panel.js" */

/**
 * Fetches the roads of each new view of a large network, so that a closer one has the minor ones.
 * @param {Panel} panel
 */
function followView(panel) {
  let [timer, wanted] = [0, ""];
  const update = async () => {
    const bounds = JSON.stringify(panel.map.lens.visible.map(Math.round));
    if (bounds === wanted) return;
    wanted = bounds;
    // Without the server, the map keeps the roads that it has.
    const columns = await fetched(`page/roads?bounds=${bounds}`).catch(() => null);
    if (bounds !== wanted || !columns) return;
    panel.setRoads(columns);
    panel.refresh();
  };
  panel.onmoved = () => {
    clearTimeout(timer);
    timer = setTimeout(update, 200);
  };
}

/** @type {{frame: Frame | null, run: string}} */
const { frame, run } = await pageData();
const panel = frame && new Panel(byId("map", HTMLElement), frame, await fetched("page/roads"));
panel?.map.fit(panel.frame.bounds);
if (panel?.roads.columns.partial) followView(panel);

const [memory, selection] = [new Memory(run), new Selection(panel)];
const question = new Question(selection, memory);
const answer = new Answer(panel, memory, () => question.body());
const sweeps = new Sweeps(memory, (place) => selection.take(place, true));
const linkDay = new LinkDay(panel, () => {
  answer.draw();
  selection.show();
});
question.onchange = () => {
  answer.compare();
  linkDay.show(selection.place?.links?.length === 1 ? selection.place.links[0].id : null);
};
question.onchange();
offerSearch((place) => selection.take(place, true));

byId("question", HTMLElement).onsubmit = (event) => {
  event.preventDefault();
  attempt("ask", () => {
    if (selection.place) question.change();
    return answer.ask(question.body());
  });
};
byId("sample", HTMLInputElement).value ||= "200";
byId("sweep", HTMLElement).onsubmit = (event) => {
  event.preventDefault();
  const { value } = byId("sample", HTMLInputElement);
  attempt("sweep", () => {
    const sample = value.trim() ? numberIn("sample", value) : null;
    return sweeps.start({ each: "link", change: question.change(), sample, adapt: question.adapts });
  });
};
attempt("ask", () => answer.restore());
attempt("sweep", () => sweeps.restore());
document.body.dataset.ready = "true";
