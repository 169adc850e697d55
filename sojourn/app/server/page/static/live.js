// A followed site as it is now: its queues, its promises, the orders at risk and its scoreboard.

import { attempt, call, isRefused } from "./api.js";
import { card, facts, lead, newWarnings, warnings } from "./cards.js";
import { el, errorNote, fill, note, table } from "./dom.js";
import { labelled } from "./fields.js";
import { classCard, riskCard } from "./floor/answers.js";
import { clock, count, level, span } from "./words.js";

export const PAUSE_MS = 5000;
const MOST_TILES = 8;
const STATUS_WORDS = { starting: "Starting", live: "Live", doubtful: "In doubt", stale: "Stale" };

class LiveView {
  #round = new AbortController();
  #picker = el("select", { onchange: () => this.#restart() });
  #status = el("div");
  #board = el("div", { class: "board" });
  node = el(
    "section",
    { class: "live", "aria-label": "Live", hidden: true },
    el("div", { class: "card site" }, labelled("Site", this.#picker), this.#status),
    this.#board,
  );

  constructor() {
    document.addEventListener("visibilitychange", () => this.#restart());
  }

  offer(names) {
    fill(
      this.#picker,
      names.map((name) => el("option", {}, name)),
    );
  }

  show(shown) {
    this.node.hidden = !shown;
    this.#restart();
  }

  /** What was shown is out of date by now, so it goes at once. */
  async #restart() {
    this.#round.abort();
    const { signal } = (this.#round = new AbortController());
    fill(this.#board);
    while (!(signal.aborted || this.node.hidden || document.hidden)) {
      try {
        await this.#refresh(this.#picker.value, signal);
      } catch (error) {
        if (signal.aborted) return;
        fill(this.#status, el("p", { class: "error", role: "alert" }, error.message));
        fill(this.#board);
        if (!isRefused(error)) throw error;
      }
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    }
  }

  async #refresh(name, signal) {
    const options = { signal, mostRetries: 0 };
    const get = (path) => call(path, options);
    const ask = (route, query = {}) =>
      attempt(`${route}?${new URLSearchParams({ model: name, ...query })}`, options);
    const { route, following } = (await get("models")).models.find((each) => each.name === name);
    fill(this.#status, status(following));
    if (["starting", "stale"].includes(following.status)) {
      fill(this.#board, following.status === "stale" && scoreCard(following));
      return;
    }
    const model = await get(`models/${encodeURIComponent(name)}`);
    const [cards, answers] = await (route === "/wait" ? callCards : floorCards)(model, ask);
    const others = newWarnings(answers, following.warnings);
    fill(
      this.#board,
      cards[0],
      queueCard(following.queues),
      cards.slice(1),
      scoreCard(following),
      others.length > 0 && card("Keep in mind", {}, warnings(others)),
    );
  }
}

function status({ status: word, state_age_seconds: age, newest_event: newest, ...site }) {
  const errors = [site.source_error, site.model_error].filter(Boolean);
  return [
    facts([
      ["Status", el("span", { class: `condition ${word}`, role: "status" }, STATUS_WORDS[word])],
      ...(newest
        ? [
            ["Source read", `${span(Math.ceil(age) || 1, "seconds")} ago`],
            ["Newest event", clock(newest, Date.now())],
          ]
        : []),
    ]),
    word === "starting" && !errors.length && note("Its model is being fitted."),
    word === "stale" && lead("No promises are given until the source is back."),
    errors.map(errorNote),
    warnings(site.warnings),
  ];
}

const leftOut = (all, plural) =>
  all.length > MOST_TILES && note(`These are the first ${MOST_TILES} of ${all.length} ${plural}.`);

async function floorCards({ classes = [] }, ask) {
  const kinds = classes.slice(0, MOST_TILES).map(({ name }) => ({ class: name }));
  const orders = kinds.length ? kinds : [{}];
  const [backlog, ...promises] = await Promise.all([
    ask("backlog"),
    ...orders.map((order) => ask("promise", order)),
  ]);
  const risk = isRefused(backlog) ? errorNote(backlog.message) : riskCard(backlog);
  const cards = [
    card(
      "An order placed now is done by",
      { wide: true },
      classCard(orders, promises),
      leftOut(classes, "classes"),
    ),
    card("Orders at risk", {}, risk),
  ];
  return [cards, [...promises, backlog]];
}

async function callCards({ queues = [] }, ask) {
  const named = queues.slice(0, MOST_TILES).map(({ name }) => ({ queue: name }));
  const callers = named.length ? named : [{}];
  const waits = await Promise.all(callers.map((caller) => ask("wait", caller)));
  const tile = (reply, at) =>
    el(
      "li",
      {},
      el("h3", {}, callers[at].queue ?? ""),
      reply.announcement
        ? el("p", { class: "figure" }, reply.announcement.text)
        : errorNote((reply.no_estimate ?? reply).message),
    );
  const tiles = el("ul", { class: "tiles" }, waits.map(tile));
  return [[card("A caller now is told", { wide: true }, tiles, leftOut(queues, "queues"))], waits];
}

function queueCard(queues) {
  const most = Math.max(1, ...queues.map(({ waiting }) => waiting));
  const row = ({ name, waiting, in_service: served, held, stalled }) => [
    [name, stalled && " (stalled)", held > 0 && ` (${held.toLocaleString("en")} held)`],
    el(
      "span",
      { class: "bar", style: `--share: ${waiting / most}` },
      waiting.toLocaleString("en"),
    ),
    served?.toLocaleString("en") ?? "",
  ];
  return card("Queues", {}, table(["Where", "Waiting", "In service"], queues.map(row)));
}

function scoreCard({ scoreboard: board, scoreboard_error: error }) {
  if (!board) return card("Promises kept", {}, note(error ?? "No days have been replayed yet."));
  const points = (share) => (share * 100).toFixed(1);
  const row = ({ class: kind, promises, kept, margin }) => [
    kind ?? "All",
    promises.toLocaleString("en"),
    el(
      "span",
      { class: kept + margin < board.confidence && "late" },
      `${points(kept)}% ± ${points(margin)}`,
    ),
  ];
  const days = Math.max(1, Math.round((new Date(board.end) - new Date(board.start)) / 86_400_000));
  return card(
    "Promises kept",
    {},
    table(["Class", "Replayed", "Kept"], [board.all, ...board.classes].map(row)),
    note(
      `The aim is ${level(board.confidence)}. Over ${count(days, "day")}, `,
      `until ${clock(board.end, Date.now())}.`,
    ),
  );
}

export const view = new LiveView();
