// The floor view: one request, sent to /promise, /backlog and /staffing.

import { isObject, items, without } from "../json.js";
import { View } from "../view.js";
import { timestamp } from "../words.js";
import { classCard, moveCard, promiseCards, promiseSummary, riskCard } from "./answers.js";
import { EXAMPLES } from "./examples.js";
import { floorFields } from "./form.js";

const ONLY_STAFFING = [
  "deadline",
  "moves",
  "move_time",
  "most_moved",
  "target",
  "most_added",
  "add_to",
  "add_time",
];
const NOT_STAFFING = ["confidence", "percentiles", "curve", "deadlines"];

const isNew = (order) => ["id", "ahead", "elapsed", "parts"].every((name) => order?.[name] == null);

function orderInWords({ order, classes }) {
  if (order?.id != null) return `Order ${order.id}`;
  if (!isNew(order)) return "The order";
  if (order?.class != null) return `A new ${order.class} order`;
  return items(classes).length > 1 ? "A new order of any class" : "A new order";
}

/** The same new order in each class. Each is asked by itself, since one may be starved. */
function classComparison(floor) {
  const classes = items(floor.classes).filter(isObject);
  if (classes.length < 2) return [];
  const order = isNew(floor.order) ? floor.order : {};
  const orders = classes.map(({ name, due }) => ({
    ...order,
    class: name,
    deadline: order?.deadline ?? due,
  }));
  return [
    {
      title: "A new order of each class",
      path: "promise",
      bodies: orders.map((each) => ({ ...floor, order: each })),
      cards: (answers) => classCard(orders, answers),
    },
  ];
}

function questions(doc) {
  // One `now` makes the three answers agree, and lets the curl commands repeat them.
  const state = { now: timestamp(new Date()), ...without(doc, ["fit"]) };
  const floor = without(state, ONLY_STAFFING);
  const deadline = doc.deadline ?? items(doc.deadlines)[0];
  if (deadline != null) floor.deadlines ??= [deadline];
  // An order with only a class and a size is a question for /promise, and is not on the floor.
  const isImagined = Object.keys(without(doc.order ?? {}, ["class", "size"])).length === 0;
  const absent = isImagined && doc.target == null ? ["method", "order"] : ["method"];
  const staffing = {
    ...without(state, [...NOT_STAFFING, ...absent]),
    ...(deadline != null && { deadline }),
  };
  const isDue =
    deadline != null ||
    items(doc.pickups).length > 0 ||
    items(doc.classes).some((each) => each?.due != null) ||
    [doc.order, ...items(doc.orders)].some((each) => each?.deadline != null);
  const order = orderInWords(doc);
  return [
    {
      path: "promise",
      body: floor,
      curve: true,
      summary: (answer) => promiseSummary(answer, order),
      cards: (answer) => promiseCards(answer, order, doc.timezone ?? doc.calendar?.timezone),
    },
    ...classComparison(floor),
    {
      title: "Orders at risk",
      path: "backlog",
      body: isDue && without(floor, absent),
      instead: "Add a truck to see which orders may miss it.",
      cards: riskCard,
    },
    {
      title: "Suggested move",
      path: "staffing",
      body: isDue && staffing,
      instead: "Add a truck to see whom to move for it.",
      cards: moveCard,
    },
  ];
}

export const subject = { fields: floorFields, questions };

export const view = new View(
  "Floor",
  Object.entries(EXAMPLES).map(([label, load]) => ({ label, load, subject })),
);
