// Takes a log, dropped or chosen, and has /fit make a model of it.

import { call, Problem } from "./api.js";
import { byId, el, fill } from "./dom.js";
import { clearErrors, showErrors } from "./errors.js";
import { Fields, row } from "./fields.js";
import { fitReport } from "./report.js";
import { SECONDS_IN } from "./words.js";

const [panel, toggle, form, chooser, status, report] = [
  "",
  "-toggle",
  "-form",
  "-file",
  "-status",
  "-report",
].map((part) => byId(`fit${part}`));
const options = { time_unit: "minutes" };
let round = new AbortController();

/** `fitted` is called with each new model and the name of its log. */
export function startFitting(fitted) {
  const fit = () => fitLog(chooser.files[0], fitted);
  byId("fit-options").append(...optionFields(new Fields(options)));
  toggle.addEventListener("click", () => reveal(panel.hidden));
  chooser.addEventListener("change", fit);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    fit();
  });
  onDrop((files) => {
    chooser.files = files;
    reveal(true);
    fit();
  });
}

function reveal(shown) {
  panel.hidden = !shown;
  toggle.setAttribute("aria-expanded", shown);
  if (shown) chooser.focus();
}

function onDrop(take) {
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files);
    });
  }
}

function optionFields(fields) {
  const unsaid = [undefined, "As the log shows"];
  return [
    row(
      fields.choice("Dates", "/dates", [
        unsaid,
        ["day-first", "Day first"],
        ["month-first", "Month first"],
      ]),
      fields.text("Time zone", "/timezone", { placeholder: "UTC" }),
      fields.choice("Kind of model", "/route", [
        unsaid,
        ["promise", "Floor"],
        ["wait", "Call queue"],
      ]),
      fields.choice(
        "Model's unit",
        "/time_unit",
        Object.keys(SECONDS_IN).map((unit) => [unit, unit]),
      ),
    ),
    row(
      fields.lines("Columns, one on each line", "/column", "started=Begin Time"),
      fields.lines("Only these stations, one on each line", "/station"),
      fields.text("Encoding", "/encoding"),
      fields.text("Sheet", "/sheet"),
    ),
    el("button", { class: "primary" }, "Fit again"),
  ];
}

async function fitLog(file, fitted) {
  round.abort();
  const { signal } = (round = new AbortController());
  const say = (text) => fill(status, text);
  clearErrors(form);
  fill(report);
  if (!file) return say("Choose a log first.");
  if (chooser.files.length > 1) return say("Drop one log at a time.");
  say(`Fitting ${file.name}…`);
  const pairs = Object.entries(options).flatMap(([name, value]) =>
    [value].flat().map((one) => [name, one]),
  );
  try {
    const model = await call(`fit?${new URLSearchParams(pairs)}`, {
      body: file,
      signal,
      onBusy: say,
    });
    say(`Fitted ${file.name}. The model is open below: enter who is waiting now.`);
    fill(report, fitReport(model, file.name));
    fitted(model, file.name);
  } catch (error) {
    if (signal.aborted) return;
    if (!(error instanceof Problem)) throw error;
    showErrors(form, error.errors);
    const marked = form.querySelector("[aria-invalid]");
    say(
      el(
        "span",
        { class: "error" },
        `${file.name} was not fitted. `,
        marked ? "See the marked option." : error.message,
      ),
    );
    marked?.focus();
  }
}
