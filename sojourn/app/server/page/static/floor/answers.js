// The answers of /promise, /backlog and /staffing, in a shift lead's words.

import { isRefused } from "../api.js";
import { card, curveCard, facts, headline, lead, usualFacts } from "../cards.js";
import { timeChart } from "../charts.js";
import { el, errorNote, note, table } from "../dom.js";
import { browserZone, chance, clock, count, day, level, span } from "../words.js";

const MOST_ORDERS = 6;
const MOST_TRUCKS = 6;
const MOST_PLANS = 3;
// Each kind of wait: its field, its words and its colour.
const WAITS = [
  ["wait_for_wave", "For a wave", "wave"],
  ["wait_for_people", "For people", "absent"],
  ["wait_in_queue", "In the queue", "waiting"],
];

const doneBy = ({ at }, now) => (at ? clock(at, now, Math.ceil) : "a date beyond the calendar");

export const promiseSummary = ({ promise, now }, order) =>
  `${order} is done by ${doneBy(promise, now)}, ${level(promise.confidence)} sure.`;

export function promiseCards(answer, order, zone) {
  const { promise, now, time_unit: unit, stations, pickups = [] } = answer;
  const marks = pickups.map((truck) => ({ ...truck, label: truck.carrier }));
  return [
    card(
      `The promise, as of ${clock(now, Date.now())}`,
      { wide: true },
      headline(promiseSummary(answer, order)),
      pickups.length > 0 && lead(shipping(answer)),
      facts([["Promised within", span(promise.duration, unit, Math.ceil)], ...usualFacts(answer)]),
      zone &&
        zone !== browserZone() &&
        note(`Times are in your zone, ${browserZone()}. The site's is ${zone}.`),
    ),
    curveCard("Chance that it is done", answer, { marks }),
    card(
      "Where the time goes",
      {},
      stationChart(stations, unit),
      pickups.length > 0 && truckTable(answer),
    ),
  ];
}

function stationChart(stations, unit) {
  const column = (field) => stations.map((station) => station[field] ?? 0);
  const kinds = WAITS.filter(([field]) => column(field).some((time) => time > 0));
  const shown = [...(kinds.length ? kinds : [["mean_wait", "Waiting"]]), ["mean_service", "Work"]];
  return timeChart(
    column("name"),
    Object.fromEntries(shown.map(([field, words]) => [words, column(field)])),
    unit,
    Object.fromEntries(kinds.map(([, words, colour]) => [words, colour])),
  );
}

/** `answers` holds an answer or a Problem for each of `orders`. */
export function classCard(orders, answers) {
  const tile = (order, at) =>
    el(
      "li",
      {},
      el("h3", {}, String(order.class ?? "")),
      isRefused(answers[at])
        ? errorNote(answers[at].errors[0].detail)
        : classPromise(order, answers[at]),
    );
  return el("ul", { class: "tiles" }, orders.map(tile));
}

function classPromise({ deadline }, answer) {
  const { promise, now, time_unit: unit, on_time: onTime, pickups, shipment } = answer;
  const due = deadline != null && onTime.at(-1);
  const shipped = shipment
    ? [`${shipment.carrier}, ${clock(shipment.at, now)}`, `Arrives ${day(shipment.delivery_date)}`]
    : ["Makes no truck"];
  return [
    el("p", { class: "figure" }, doneBy(promise, now)),
    note(`Within ${span(promise.duration, unit, Math.ceil)}, ${level(promise.confidence)} sure`),
    pickups && shipped.map((line) => el("p", {}, line)),
    due &&
      el(
        "p",
        { class: due.probability < promise.confidence && "doubtful" },
        due.duration < 0
          ? "Its deadline has passed"
          : `Due in ${span(due.duration, unit)}: ${chance(due.probability)} on time`,
      ),
  ];
}

function shipping({ shipment, now }) {
  if (!shipment) return "It makes none of the trucks with that confidence.";
  const { carrier, at, delivery_date: delivery, order_by: orderBy } = shipment;
  const cutOff = orderBy ? ` Order by ${clock(orderBy.at, now)} to make it.` : "";
  return `It ships with ${carrier} at ${clock(at, now)}, and arrives on ${day(delivery)}.${cutOff}`;
}

function truckTable({ pickups, now }) {
  const row = (truck) => [truck.carrier, clock(truck.at, now), chance(truck.probability)];
  return [
    el("h2", {}, "Trucks"),
    table(["Carrier", "Leaves", "Makes it"], pickups.slice(0, MOST_TRUCKS).map(row)),
    pickups.length > MOST_TRUCKS &&
      note(`And ${count(pickups.length - MOST_TRUCKS, "later truck")}.`),
  ];
}

export function riskCard({ orders, order_count: total, at_risk_count: atRisk, now }) {
  if (!orders.some((order) => order.on_time))
    return note("No order has a truck or a deadline to make.");
  if (!atRisk) return lead(`No order is at risk, out of ${total.toLocaleString("en")}.`);
  const row = ({ id, station, ahead, held, class: kind, on_time: due }) => [
    [
      id == null ? (ahead == null ? "In hand" : `No. ${ahead + 1} in line`) : String(id),
      kind && ` (${kind})`,
    ],
    held ? `${station} (held)` : station,
    due.at ? clock(due.at, now) : "",
    el("span", { class: due.probability < 0.5 ? "late" : "doubtful" }, chance(due.probability)),
  ];
  const worst = orders.filter((order) => order.at_risk).slice(0, MOST_ORDERS);
  return [
    lead(
      `${atRisk.toLocaleString("en")} of ${count(total, "order")} ${atRisk === 1 ? "is" : "are"} at risk.`,
    ),
    table(["Order", "Station", "Due", "On time"], worst.map(row)),
    atRisk > worst.length &&
      note(`And ${(atRisk - worst.length).toLocaleString("en")} more, at less risk.`),
  ];
}

export function moveCard({ recommendation, baseline, moves, aim, order_count: total, target }) {
  const value = (plan) => (aim === "probability" ? chance(plan.value) : plan.value.toFixed(1));
  const words = ({ plan }) =>
    plan.map((move) => `${move.workers} from ${move.from} to ${move.to}`).join(", ") || "Nobody";
  // The advice moves as few people as will do, so it need not be among the plans that gain most.
  const isAdvised = (plan) => words(plan) === words(recommendation);
  const plans = [recommendation, ...moves.filter((plan) => !isAdvised(plan))]
    .filter(({ plan }) => plan.length)
    .slice(0, MOST_PLANS);
  const rows = [...plans, { ...baseline, plan: [] }].map((plan) =>
    [words(plan), value(plan)].map((text) => (isAdvised(plan) ? el("strong", {}, text) : text)),
  );
  return [
    lead(recommendation.text),
    table(["Who moves", aim === "probability" ? "Its chance" : `On time, of ${total}`], rows),
    target && el("p", {}, target.text),
  ];
}
