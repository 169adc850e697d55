// A fit's report, and its model as a file to download.

import { facts, warnings } from "./cards.js";
import { el, table } from "./dom.js";
import { printed } from "./json.js";
import { day, figure, span } from "./words.js";

let fileUrl = "";

/** `shown` holds the warnings that the reading of the log has given already. */
export function fitReport(model, logName, shown) {
  const { rows, first, last, stations, warnings: notices } = model.fit;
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
    warnings(notices.filter(({ message }) => !shown.includes(message))),
    el("a", { class: "button primary", href: fileUrl, download }, "Download the model"),
  ];
}
