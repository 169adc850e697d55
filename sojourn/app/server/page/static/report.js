// A fit's report, and its model as a file to download.

import { facts, warnings } from "./cards.js";
import { el, table } from "./dom.js";
import { printed } from "./json.js";
import { count, day, figure, span } from "./words.js";

let fileUrl = "";

export function fitReport(model, logName) {
  const { rows, first, last, set_aside: setAside, stations, warnings: notices } = model.fit;
  URL.revokeObjectURL(fileUrl);
  fileUrl = URL.createObjectURL(new Blob([printed(model), "\n"], { type: "application/json" }));
  const download = `${logName.split(".")[0] || "model"}.json`;
  const station = (fit) => [
    fit.name,
    fit.law,
    span(fit.mean_seconds, "seconds"),
    figure(fit.scv),
    figure(fit.finished),
  ];
  const unused = ({ reason, message, count: number, lines }) => ({
    code: reason,
    message: `${count(number, "row")} set aside, from line ${lines[0]}. ${message}`,
  });
  return [
    facts([
      ["Rows", figure(rows)],
      [
        "Period",
        [...new Set([first, last].map((moment) => moment.slice(0, 10)))].map(day).join(" to "),
      ],
      ["Arrivals an hour", figure(model.fit.arrivals_per_hour)],
      ["Calibrated", model.calibration ? "Yes" : "No"],
    ]),
    table(["Station", "Law", "Mean", "SCV", "Seen"], stations.map(station)),
    warnings([...setAside.map(unused), ...notices]),
    el("a", { class: "button primary", href: fileUrl, download }, "Download the model"),
  ];
}
