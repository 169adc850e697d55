// The area that shows a view's answers, and marks those that an edit has made out of date.

import { card, warnings } from "./cards.js";
import { releaseCharts } from "./charts.js";
import { curlBlock } from "./curl.js";
import { el, fill, note } from "./dom.js";

export class Board {
  node = el("div", { class: "board" });
  status = el("p", { role: "status" });
  #pending = new Map();
  #warnings = el("div", { class: "wide" });
  #notices = [];
  #summary = "";

  /** A wide screen shows only temporary messages. The rest repeat the board, for screen readers. */
  say(text, { passing = true } = {}) {
    this.status.classList.toggle("passing", passing);
    if (this.status.textContent !== text) this.status.textContent = text;
  }

  outdate() {
    this.#setStale(true);
    this.say("Updating…");
  }

  /** A comparison's place stays hidden, since it is most often refused for the same reason. */
  refuse(reason, comparison) {
    const place = comparison && el("div", { hidden: true, "aria-busy": "true" });
    this.#pending = new Map([[comparison, place]]);
    this.#replace(
      card("No answer", { wide: true }, el("p", { class: "error" }, reason)),
      place,
      this.#warnings,
    );
    this.#start(`No answer. ${reason}`, []);
  }

  /** Shows the first question's answer, and keeps a place for each of the others. */
  begin(questions, answer) {
    const [first, ...others] = questions;
    const place = ({ title, body, bodies, instead }) => {
      const busy = Boolean(body || bodies);
      return card(title, { busy, wide: bodies }, note(busy ? "Working it out…" : instead));
    };
    this.#pending = new Map(others.map((question) => [question, place(question)]));
    const places = (wanted) => others.filter(wanted).map((other) => this.#pending.get(other));
    const commands = questions
      .filter(({ body }) => body)
      .map(({ path, body }) => curlBlock(path, body));
    const [top, ...details] = first.cards(answer);
    this.#replace(
      top,
      places(({ bodies }) => bodies),
      details,
      places(({ bodies }) => !bodies),
      this.#warnings,
      card("The same with curl", { wide: true }, commands),
    );
    this.#start(first.summary(answer), answer.warnings);
  }

  complete(question, answer, ...noticeLists) {
    const { title, bodies, cards } = question;
    this.#pending.get(question).replaceWith(card(title, { wide: bodies }, cards(answer)));
    for (const notices of noticeLists) this.#note(notices);
  }

  drop(question) {
    this.#pending.get(question).remove();
    this.#note([]);
  }

  fail(question, reason) {
    this.#pending
      .get(question)
      .replaceWith(card(question.title, {}, el("p", { class: "error" }, reason)));
    this.#note([]);
  }

  #start(summary, notices) {
    this.#notices = [];
    this.#summary = summary;
    this.#note(notices);
  }

  #note(notices) {
    // Several routes may give one warning with different figures. Only the first is shown.
    const known = new Set(this.#notices.map(({ code }) => code));
    this.#notices.push(...notices.filter(({ code }) => !known.has(code)));
    this.#warnings.hidden = this.#notices.length === 0;
    fill(this.#warnings, card("Keep in mind", {}, warnings(this.#notices)));
    this.say(this.#summary, { passing: false });
  }

  #replace(...cards) {
    releaseCharts(this.node);
    fill(this.node, cards);
    this.#setStale(false);
  }

  #setStale(stale) {
    this.node.inert = stale;
    this.node.setAttribute("aria-busy", stale);
  }
}
