// Edits one request in two ways that stay in step: as a form, and as JSON.

import { el, fill, note, replaceAround } from "./dom.js";
import { clearErrors, showErrors } from "./errors.js";
import { Fields, labelled } from "./fields.js";
import { openFolds, unfoldTo } from "./folds.js";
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
    fill(this.#form);
    this.#build();
    this.#print();
  }

  clearErrors() {
    clearErrors(this.node);
  }

  /** Marks errors in the form, or in the JSON if only it has the field. Others are unmarked. */
  showErrors(errors) {
    const located = errors.filter((error) => error.pointer || this.fault);
    const unplaced = showErrors(this.#form, located);
    const json = this.#jsonField.parentNode;
    showErrors(json, json.open ? located : unplaced);
  }

  #build() {
    fill(this.#form, this.#fields());
  }

  #fields() {
    const changed = () => this.#print();
    const reshaped = (focus, pointer) => {
      this.#build();
      if (pointer) unfoldTo(this.#form, pointer);
      this.#form.querySelector(focus)?.focus();
      changed();
    };
    const renamed = (field) => replaceAround(field, this.#form.firstChild, this.#fields());
    const open = openFolds(this.#form);
    const form = new Fields(this.doc, { changed, reshaped, renamed, open });
    const node = el("div", {}, this.#fieldsOf(form));
    if (node.querySelector('[data-pointer$="/scv"]')) {
      node.append(
        note("Spread is the SCV: 0 if every job takes the same time, 1 if times are exponential."),
      );
    }
    return node;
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
