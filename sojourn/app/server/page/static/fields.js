// Form controls, each bound to one place in a document by its JSON Pointer.

import { button, el, note } from "./dom.js";
import { isObject, items, setAt, valueAt } from "./json.js";
import { level, shortUnit, timestamp } from "./words.js";

const LEVELS = [0.5, 0.8, 0.9, 0.95, 0.99];
let serial = 0;

export const row = (...fields) => el("div", { class: "row" }, fields);

export function labelled(label, control, pointer) {
  control.id = `field-${serial++}`;
  const attributes = { class: "field", "data-pointer": pointer };
  return el("div", attributes, el("label", { for: control.id }, label), control);
}

export const group = (title, pointer, ...content) =>
  el("fieldset", { "data-pointer": pointer }, el("legend", {}, title), content);

/** A control changes only its own place in `doc`, so what the form does not show is kept. */
export class Fields {
  constructor(doc, { changed = () => {}, reshaped = () => {} } = {}) {
    Object.assign(this, { doc, changed, reshaped, unit: shortUnit(doc.time_unit) });
  }

  get(pointer) {
    return valueAt(this.doc, pointer);
  }

  bind(label, pointer, control, shown, read) {
    control.value = shown ?? "";
    control.addEventListener("input", () => {
      setAt(this.doc, pointer, read(control.value));
      this.changed();
    });
    return labelled(label, control, pointer);
  }

  text(label, pointer, attributes = {}, read = (text) => text || undefined) {
    const input = el("input", { autocomplete: "off", ...attributes });
    return this.bind(label, pointer, input, this.get(pointer), read);
  }

  number(label, pointer, placeholder) {
    const input = el("input", { type: "number", step: "any", min: 0, placeholder });
    const value = this.get(pointer);
    // What is not a number is sent as text, to be refused, and never taken for an empty field.
    const read = (text) => (input.validity.badInput ? "?" : text ? Number(text) : undefined);
    return this.bind(label, pointer, input, Number.isFinite(value) ? value : "", read);
  }

  numbers(label, pointer) {
    const read = (text) => {
      const words = text.split(/[\s,]+/).filter(Boolean);
      return words.length
        ? words.map((word) => (Number.isFinite(+word) ? +word : word))
        : undefined;
    };
    const input = el("input", { autocomplete: "off" });
    return this.bind(label, pointer, input, [this.get(pointer)].flat().join(", "), read);
  }

  lines(label, pointer, placeholder) {
    const read = (text) => text.split("\n").filter((line) => line.trim());
    const input = el("textarea", { rows: 2, placeholder });
    return this.bind(label, pointer, input, items(this.get(pointer)).join("\n"), read);
  }

  moment(label, pointer) {
    const date = new Date(this.get(pointer));
    const shown = Number.isNaN(+date) ? "" : timestamp(date).slice(0, 16);
    const input = el("input", { type: "datetime-local", max: "9999-12-30T00:00" });
    return this.bind(label, pointer, input, shown, (text) =>
      text ? timestamp(new Date(text)) : "",
    );
  }

  /** `choices` holds pairs of a value and its words. */
  choice(label, pointer, choices, chosen = this.get(pointer)) {
    const select = el(
      "select",
      {},
      choices.map(([, words], at) => el("option", { value: at }, words)),
    );
    const shown = choices.findIndex(([value]) => value === chosen);
    return this.bind(label, pointer, select, shown, (at) => choices[at][0]);
  }

  confidence(byDefault) {
    const chosen = this.get("/confidence") ?? byDefault;
    const levels = [...new Set([...LEVELS, chosen])].filter(Number.isFinite).sort();
    return this.choice(
      "Confidence",
      "/confidence",
      levels.map((p) => [p, level(p)]),
      chosen,
    );
  }

  /** A service time: its mean, and its spread in whichever form the document has. */
  law(name, pointer) {
    const law = isObject(this.get(pointer)) ? this.get(pointer) : {};
    if (law.samples || law.quantiles) return note(`${name}: measured times, in the JSON.`);
    return [
      this.number(`${name}, ${this.unit}`, `${pointer}/mean`),
      law.sd == null
        ? this.number("Spread", `${pointer}/scv`)
        : this.number(`SD, ${this.unit}`, `${pointer}/sd`),
    ];
  }

  /** A list whose items can be added and removed. `fieldsOf` is given an item's pointer. */
  list(noun, pointer, { fieldsOf, fresh, removed = () => {} }) {
    const all = items(this.get(pointer));
    const add = () => {
      setAt(this.doc, pointer, [...all, fresh(all.length + 1)]);
      this.reshaped(`[data-pointer="${pointer}/${all.length}"] input`);
    };
    const remove = (at) => {
      removed(...all.splice(at, 1));
      this.reshaped(`[data-pointer="${pointer}"] > button`);
    };
    const item = (_, at) => {
      const [name, place] = [`${noun} ${at + 1}`, `${pointer}/${at}`];
      return el(
        "div",
        { class: "item", role: "group", "aria-label": name, "data-pointer": place },
        fieldsOf(place),
        button("×", () => remove(at), { class: "remove", "aria-label": `Remove ${name}` }),
      );
    };
    return [all.map(item), button(`Add a ${noun}`, add, { class: "add" })];
  }
}
