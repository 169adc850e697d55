// The pieces from which every view builds its answer.

import { curveChart } from "./charts.js";
import { el, note } from "./dom.js";
import { chance, figure, span } from "./words.js";

export const card = (title, { wide, busy }, ...content) =>
  el(
    "section",
    { class: wide ? "card wide" : "card", "aria-busy": busy && "true" },
    el("h2", {}, title),
    content,
  );

export const headline = (text) => el("p", { class: "headline" }, text);

export const lead = (text) => el("p", { class: "lead" }, text);

/** `pairs` holds a name and a value each. */
export const facts = (pairs) =>
  el(
    "dl",
    {},
    pairs.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value))),
  );

export const warnings = (notices) =>
  el(
    "ul",
    { class: "warnings" },
    notices.map(({ code, message }) => el("li", {}, message, " ", el("code", {}, code))),
  );

export function usualFacts({ mean, percentiles, on_time: onTime, time_unit: unit }) {
  const median = percentiles?.find(({ percent }) => percent === 50);
  return [
    ["Average", span(mean, unit)],
    ...(median ? [["Half within", span(median.duration, unit, Math.ceil)]] : []),
    ...(onTime ?? []).map((point) => [deadlineName(point, unit), chance(point.probability)]),
  ];
}

const deadlineName = ({ duration }, unit) =>
  duration < 0 ? "Deadline passed" : `Within ${span(duration, unit)}`;

/** `marks` are points on the curve beside the deadlines, each with a `label`. */
export function curveCard(title, answer, { wide, marks = [] }) {
  if (!answer.curve) return null;
  const { method, calibrated, probability_error: error, time_unit: unit } = answer;
  const deadlines = answer.on_time.map((point) => ({ ...point, label: deadlineName(point, unit) }));
  const accuracy = error
    ? ` Chances are computed to ±${figure(Math.max(error * 100, 0.01))} points.`
    : "";
  return card(
    title,
    { wide },
    curveChart(title, answer, [...marks, ...deadlines]),
    note(`Method: ${method}${calibrated ? ", calibrated" : ""}.${accuracy}`),
  );
}
