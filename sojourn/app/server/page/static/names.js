// The names of stations, classes, crews, call queues and teams, and the fields that refer to them.

import { entries, isObject, items } from "./json.js";

// While a name is empty or taken, as it may be during typing, references keep the last good one.
const lastGood = new WeakMap();
const nameOf = (item) => lastGood.get(item) ?? item.name;

const objects = (value) => items(value).filter(isObject);
const ordersOf = (doc) => objects([doc.order, ...items(doc.orders), ...items(doc.held_orders)]);
const placesOf = (doc) => ordersOf(doc).flatMap((order) => [order, ...objects(order.parts)]);
const rulesOf = (doc) =>
  objects(doc.stations).flatMap((station) =>
    objects([station, ...entries(station.by_class).map(([, rule]) => rule)]),
  );
const callsOf = (doc) =>
  objects(doc.teams).flatMap((team) => objects([team.in_service, team.in_wrap_up].flat()));
const moversOf = (doc) => [
  [objects(doc.moves), "from", "to"],
  [[doc], "add_to"],
];

// Where each kind of name is referred to: some objects, and then those of their fields that hold a
// name, a list of names, or names as keys.
const REFERENCES = {
  stations: (doc) => [
    [placesOf(doc), "station", "join"],
    [rulesOf(doc), "next"],
    [objects(doc.crews), "stations"],
    [objects([doc.arrivals]), "entry"],
    ...moversOf(doc),
  ],
  classes: (doc) => [
    [ordersOf(doc), "class"],
    [objects(doc.stations), "queue", "by_class"],
    [objects(doc.pickups), "classes"],
  ],
  crews: (doc) => [[placesOf(doc), "crew"], ...moversOf(doc)],
  queues: (doc) => [
    [[doc, ...callsOf(doc)], "queue"],
    [objects(doc.teams), "queues", "overflow", "busy"],
  ],
  callerClasses: (doc, queue) => [
    [objects(queue.waiting), "class"],
    [[doc, ...callsOf(doc)].filter((each) => each.queue === nameOf(queue)), "class"],
  ],
  teams: () => [],
};
// The lists within which each kind of name must be unique.
const RIVALS = {
  stations: ["stations", "crews"],
  crews: ["stations", "crews"],
  classes: ["classes"],
  callerClasses: ["classes"],
  queues: ["queues"],
  teams: ["teams"],
};

export const namesIn = (doc, ...lists) =>
  lists
    .flatMap((list) => objects(doc[list]))
    .map(nameOf)
    .filter((name) => typeof name === "string");

export function unusedName(doc, list, noun, number) {
  const name = `${noun} ${number}`;
  const isTaken = namesIn(doc, ...RIVALS[list]).includes(name);
  return isTaken ? unusedName(doc, list, noun, number + 1) : name;
}

/** A control that picks a name. `none` are the words for leaving it out, if that is allowed. */
export const nameFrom = (lists, label, none) => (form, pointer) =>
  form.choice(label, pointer, [
    ...(none ? [[undefined, none]] : []),
    ...namesIn(form.doc, ...lists).map((name) => [name, name]),
  ]);

/** The control for an item's own name. Editing it renames every reference to the item. */
export const ownName = (kind) => (form, pointer) => {
  const field = form.text("Name", pointer, { class: "name" });
  const above = (steps) => form.get(pointer.split("/").slice(0, -steps).join("/"));
  // The owner holds the item's list. It is the document, or a queue for its classes of callers.
  const [item, owner] = [above(1), above(3)];
  if (!isObject(item)) return field;
  lastGood.set(item, nameOf(item));
  field.querySelector("input").addEventListener("input", () => {
    if (!item.name || namesIn(owner, ...RIVALS[kind]).includes(item.name)) return;
    if (nameOf(item) != null) rename(REFERENCES[kind](form.doc, owner), nameOf(item), item.name);
    lastGood.set(item, item.name);
    form.renamed(field);
    form.changed();
  });
  return field;
};

function rename(references, from, to) {
  const renamed = (value) => {
    if (Array.isArray(value)) return value.map(renamed);
    if (!isObject(value)) return value === from ? to : value;
    return Object.fromEntries(entries(value).map(([name, held]) => [renamed(name), held]));
  };
  for (const [holders, ...fields] of references) {
    for (const holder of holders) {
      for (const field of fields) if (field in holder) holder[field] = renamed(holder[field]);
    }
  }
}

/** Removes the station's listed orders. Routes to it stay, and are refused until mended. */
export function stationRemoved({ doc }, station) {
  if (!isObject(station)) return;
  const name = nameOf(station);
  if (Array.isArray(doc.orders)) doc.orders = doc.orders.filter((each) => each?.station !== name);
  for (const crew of objects(doc.crews))
    crew.stations = items(crew.stations).filter((each) => each !== name);
}

/** Takes the queue from every team. Its calls in hand stay, as calls from an unknown queue. */
export function queueRemoved({ doc }, queue) {
  if (!isObject(queue)) return;
  const name = nameOf(queue);
  for (const holder of [doc, ...callsOf(doc)].filter((each) => each.queue === name)) {
    delete holder.queue;
    delete holder.class;
  }
  for (const team of objects(doc.teams)) {
    for (const field of ["queues", "overflow", "busy"]) {
      if (Array.isArray(team[field])) team[field] = team[field].filter((each) => each !== name);
      else if (isObject(team[field])) delete team[field][name];
    }
  }
}

/** Removes the class's orders, and each station's count and rules for it. */
export function classRemoved(form, removed) {
  if (!isObject(removed)) return;
  const [{ doc }, name] = [form, nameOf(removed)];
  if (Array.isArray(doc.orders)) doc.orders = doc.orders.filter((each) => each?.class !== name);
  if (doc.order?.class === name) form.set("/order/class", undefined);
  for (const station of objects(doc.stations)) {
    for (const field of ["queue", "by_class"].filter((each) => isObject(station[each]))) {
      delete station[field][name];
      if (!entries(station[field]).length) delete station[field];
    }
  }
}
