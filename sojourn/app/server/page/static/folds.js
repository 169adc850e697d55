// Parts of a form that are folded away. Their fields are built when they are first opened.

import { el, fill } from "./dom.js";
import { isWithin } from "./json.js";

const folds = new WeakMap();

/**
 * `holds` are the pointers of its fields, and `about()` says in a few words what they hold now.
 * It starts open if its `key` is in `open`.
 */
export function fold(title, { key, open, holds, about = () => "", content }) {
  const node = el(
    "details",
    {
      class: "fold",
      "data-key": key,
      ontoggle: () => node.open && unfold(node),
      oninput: () => fill(node.querySelector("summary > .note"), about() || ""),
    },
    el("summary", {}, el("span", {}, title), " ", el("span", { class: "note" }, about() || "")),
  );
  folds.set(node, { holds, content });
  if (open.has(key)) unfold(node);
  return node;
}

function unfold(node) {
  if (node.children.length === 1) node.append(...el("div", {}, folds.get(node).content()).children);
  node.open = true;
}

export const openFolds = (form) =>
  new Set([...form.querySelectorAll(".fold[open]")].map((node) => node.dataset.key));

/** Opens each fold on the way to this place. */
export function unfoldTo(form, pointer) {
  const isInTheWay = (node) => folds.get(node).holds.some((held) => isWithin(pointer, held));
  const next = () => [...form.querySelectorAll(".fold:not([open])")].find(isInTheWay);
  for (let node = next(); node; node = next()) unfold(node);
}
