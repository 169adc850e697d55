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

  refuse(reason) {
    this.#replace(card("No answer", { wide: true }, el("p", { class: "error" }, reason)));
    this.say(`No answer. ${reason}`, { passing: false });
  }

  /** Shows the first question's answer, and keeps a place for each of the others. */
  begin(questions, answer) {
    const [first, ...others] = questions;
    const place = ({ title, body, instead }) =>
      card(title, { busy: Boolean(body) }, note(body ? "Working it out…" : instead));
    this.#pending = new Map(others.map((question) => [question, place(question)]));
    const commands = questions
      .filter(({ body }) => body)
      .map(({ path, body }) => curlBlock(path, body));
    this.#replace(
      first.cards(answer),
      [...this.#pending.values()],
      this.#warnings,
      card("The same with curl", { wide: true }, commands),
    );
    this.#notices = [];
    this.#summary = first.summary(answer);
    this.#note(answer.warnings);
  }

  complete(question, answer) {
    this.#pending.get(question).replaceWith(card(question.title, {}, question.cards(answer)));
    this.#note(answer.warnings);
  }

  fail(question, reason) {
    this.#pending
      .get(question)
      .replaceWith(card(question.title, {}, el("p", { class: "error" }, reason)));
    this.#note([]);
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
