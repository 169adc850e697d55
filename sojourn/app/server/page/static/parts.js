// Builds a form from a table of parts.
//
// A part is a row: an object that maps each field's name to its control, as the name of a method
// of Fields, a label and that method's other arguments. "{unit}" in a label is the time unit.
// A part may also be a function of the form and the place, which gives nodes. So may a control.

import { el, note } from "./dom.js";
import { group, labelled, options, row, selector } from "./fields.js";
import { fold } from "./folds.js";
import { entries, isObject, only } from "./json.js";

/** The nodes that edit the object at the pointer `place`. */
export function draw(form, place, parts) {
  const control = ([name, how]) => {
    if (typeof how === "function") return how(form, `${place}/${name}`);
    const [kind, label, ...more] = how;
    return form[kind](label.replace("{unit}", form.unit), `${place}/${name}`, ...more);
  };
  const drawn = (part) =>
    typeof part === "function"
      ? part(form, place)
      : row(
          Object.entries(part)
            .filter(([, how]) => how)
            .map(control),
        );
  return parts.filter(Boolean).map(drawn);
}

/** The JSON may hold anything where an object belongs. */
const objectAt = (form, place) => (isObject(form.get(place)) ? form.get(place) : {});

/** Parts that depend on what the object holds. */
export const depending = (partsFor) => (form, place) =>
  draw(form, place, partsFor(objectAt(form, place), form));

/** The parts of the object in the field `name`. */
export const inside = (name, parts) => (form, place) =>
  el("div", { "data-pointer": `${place}/${name}` }, draw(form, `${place}/${name}`, parts));

export const titled = (title, name, parts) => (form, place) =>
  group(title, `${place}/${name}`, draw(form, place, parts));

export const hint = (text) => () => note(text);

/** The list in the field `name`. `fresh(form, number)` gives a new item. */
export const list = (noun, name, parts, fresh, removed) => (form, place) =>
  el(
    "div",
    { "data-pointer": `${place}/${name}` },
    form.list(noun, `${place}/${name}`, {
      fieldsOf: (item) => draw(form, item, parts),
      fresh: (number) => fresh(form, number),
      removed: (item) => removed?.(form, item),
    }),
  );

/** A fold. `holds` names the fields in it, and `about(object, form)` lists what is set there. */
export const folded =
  ({ title, holds, key = holds, about = () => [], parts }) =>
  (form, place) =>
    fold(title, {
      key: `${place} ${key}`,
      open: form.open,
      holds: holds.map((name) => `${place}/${name}`),
      about: () => [about(objectAt(form, place), form)].flat(2).filter(Boolean).join(", "),
      content: () => draw(form, place, parts),
    });

/** One fold that holds a fold for each topic. */
export const more = (topics) =>
  folded({
    title: "More",
    key: "more",
    holds: topics.flatMap(({ holds }) => holds),
    about: (object, form) => topics.map(({ about }) => about(object, form)),
    parts: topics.map(folded),
  });

// What fields held in the ways that the user has switched away from. It is kept with the nearest
// list item, or else the document, since an item may move and an emptied object is removed.
const setAside = new WeakMap();

function setAsideAt(form, place) {
  const [item] = place.match(/^.*\/\d+(?=\/|$)/) ?? [""];
  const owner = objectAt(form, item);
  if (!setAside.has(owner)) setAside.set(owner, {});
  return (setAside.get(owner)[place.slice(item.length)] ??= {});
}

/**
 * A choice between ways to fill the fields `names`. Each way has `words`, and may have `parts` and
 * `fresh(object, form)`, which gives its fields. The last whose `is(object)` holds is the present
 * one, or else the first. Switching back to a way restores what it held.
 */
export const either = (label, names, ways) => (form, place) => {
  const present = Math.max(
    ways.findLastIndex(({ is }) => is?.(objectAt(form, place))),
    0,
  );
  const key = `${place} ${names}`;
  const onchange = () => {
    const object = objectAt(form, place);
    const kept = setAsideAt(form, place);
    kept[`${names} ${present}`] = only(object, names);
    const { is = () => true, fresh } = ways[select.value];
    const before = kept[`${names} ${select.value}`];
    const values = entries(before).length && is(before) ? before : (fresh?.(object, form) ?? {});
    // New values go in first, since an object that is left empty is removed.
    for (const name of new Set([...Object.keys(values), ...names]))
      form.set(`${place}/${name}`, values[name]);
    form.reshaped(selector("chooses", key));
  };
  const choices = options(ways.map(({ words }) => words));
  const select = el("select", { onchange, "data-chooses": key }, choices);
  select.value = present;
  return [row(labelled(label, select)), draw(form, place, ways[present].parts ?? [])];
};
