// The floor view: one request, sent to /promise, /backlog and /staffing.

import { items, without } from "../json.js";
import { View } from "../view.js";
import { timestamp } from "../words.js";
import { moveCard, promiseCards, promiseSummary, riskCard } from "./answers.js";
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

function questions(doc) {
  // One `now` makes the three answers agree, and lets the curl commands repeat them.
  const state = { now: timestamp(new Date()), ...without(doc, ["fit"]) };
  const floor = without(state, ONLY_STAFFING);
  const deadline = doc.deadline ?? items(doc.deadlines)[0];
  if (deadline != null) floor.deadlines ??= [deadline];
  const staffing = {
    ...without(state, [...NOT_STAFFING, "method"]),
    ...(deadline != null && { deadline }),
  };
  const isDue =
    deadline != null ||
    items(doc.pickups).length > 0 ||
    items(doc.orders).some((o) => o?.deadline != null);
  const order =
    doc.order?.id != null ? `Order ${doc.order.id}` : doc.order ? "The order" : "A new order";
  return [
    {
      path: "promise",
      body: floor,
      curve: true,
      summary: (answer) => promiseSummary(answer, order),
      cards: (answer) => promiseCards(answer, order),
    },
    {
      title: "Orders at risk",
      path: "backlog",
      body: isDue && without(floor, ["method"]),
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
