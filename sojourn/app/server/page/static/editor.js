// Edits one request in two ways that stay in step: as a form, and as JSON.

import { el, fill, note } from "./dom.js";
import { clearErrors, showErrors } from "./errors.js";
import { Fields, labelled } from "./fields.js";
import { isObject, printed } from "./json.js";

export class Editor {
  #form = el("div");
  #json = el("textarea", {
    rows: 18,
    spellcheck: "false",
    class: "code",
    oninput: () => this.#parse(),
  });
  #jsonField = labelled("The whole request", this.#json, "");
  #fieldsOf;
  #changed;

  node = el(
    "div",
    {},
    this.#form,
    el("details", {}, el("summary", {}, "Edit as JSON"), this.#jsonField),
  );
  doc = {};
  /** Why the JSON cannot be read, or null. */
  fault = null;

  constructor(changed) {
    this.#changed = changed;
  }

  load(doc, fieldsOf) {
    this.doc = doc;
    this.#fieldsOf = fieldsOf;
    this.#build();
    this.#print();
  }

  clearErrors() {
    clearErrors(this.node);
  }

  /** Marks errors in the form, or in the JSON if only it has the field. Others are unmarked. */
  showErrors(errors) {
    const located = errors.filter((error) => error.pointer || this.fault);
    showErrors(this.#form, located);
    const marked = [...this.#form.querySelectorAll(".error")].length === located.length;
    if (!marked || this.#jsonField.parentNode.open) showErrors(this.#jsonField.parentNode, located);
  }

  #build() {
    const changed = () => this.#print();
    const reshaped = (focus) => {
      this.#build();
      this.#form.querySelector(focus)?.focus();
      changed();
    };
    fill(this.#form, this.#fieldsOf(new Fields(this.doc, { changed, reshaped })));
    if (this.#form.querySelector('[data-pointer$="/scv"]')) {
      this.#form.append(
        note("Spread is the SCV: 0 if every job takes the same time, 1 if times are exponential."),
      );
    }
  }

  #print() {
    this.#json.value = printed(this.doc);
    this.fault = null;
    this.#changed();
  }

  #parse() {
    try {
      const doc = JSON.parse(this.#json.value);
      if (!isObject(doc)) throw new SyntaxError("it must be an object, in braces");
      this.doc = doc;
      this.fault = null;
      this.#build();
    } catch (error) {
      this.fault = `This JSON cannot be read: ${error.message}`;
    }
    this.#changed();
  }
}
