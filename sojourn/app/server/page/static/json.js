// Reads, changes and prints a JSON document, which may have any shape that a user typed.

const LINE = 72;

export const isObject = (value) =>
  value !== null && typeof value === "object" && !Array.isArray(value);

export const items = (value) => (Array.isArray(value) ? value : []);

const steps = (pointer) => pointer.split("/").slice(1);

export const valueAt = (root, pointer) => steps(pointer).reduce((node, step) => node?.[step], root);

/** Undefined removes the field, and with it an object that it leaves empty. */
export function setAt(root, pointer, value) {
  const [step, ...rest] = steps(pointer);
  if (rest.length) {
    if (root[step] === null || typeof root[step] !== "object") root[step] = {};
    setAt(root[step], `/${rest.join("/")}`, value);
    if (isObject(root) && Object.keys(root[step]).length === 0) delete root[step];
  } else if (value === undefined) delete root[step];
  else root[step] = value;
}

export const without = (object, names) =>
  Object.fromEntries(Object.entries(object).filter(([name]) => !names.includes(name)));

/** Indented JSON, in which whatever is short stays on one line. */
export function printed(value, indent = "") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const [open, close] = isList ? "[]" : "{}";
  const inner = `${indent}  `;
  const parts = Object.entries(value).map(
    ([name, item]) => (isList ? "" : `${JSON.stringify(name)}: `) + printed(item, inner),
  );
  const line = open + parts.join(", ") + close;
  if (line.length <= LINE) return line;
  return `${open}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${close}`;
}
