// The parts of the form that follow the clock: arrivals, working hours and trucks.

import { button, el } from "../dom.js";
import { labelled, removable, row, selector } from "../fields.js";
import { entries, isObject, items, within } from "../json.js";
import { namesIn } from "../names.js";
import { depending, either, folded, hint, inside, list } from "../parts.js";
import {
  browserZone,
  capital,
  counted,
  DAYS,
  figure,
  inMinutes,
  minutesIn,
  SECONDS_IN,
  WEEKDAYS,
} from "../words.js";

/** Times of day need a zone. A floor that has none is given the browser's. */
export function ensureZone(doc) {
  if (!doc.calendar?.timezone) doc.timezone ??= browserZone();
}

/** A moment for a new item. It is a duration if the floor is not as of the present. */
export const later = (doc, minutes) =>
  doc.now ? minutesIn(doc.time_unit, minutes) : inMinutes(minutes);

function meanRate(weekly) {
  const rates = entries(weekly).flatMap(([, day]) => items(day));
  return +(rates.reduce((sum, rate) => sum + rate, 0) / (7 * 24)).toPrecision(3);
}

const eachDay = (days, value) => Object.fromEntries(days.map((day) => [day, value(day)]));

function hourlyRates(form, pointer) {
  const rates = () => Array.from({ length: 24 }, (_, hour) => form.get(`${pointer}/${hour}`) ?? 0);
  const field = (_, hour) =>
    form.number(`${String(hour).padStart(2, "0")}:00`, `${pointer}/${hour}`, 0, {
      write: (rate) => form.set(pointer, rates().with(hour, rate ?? 0)),
    });
  const copy = () => {
    const week = pointer.slice(0, pointer.lastIndexOf("/"));
    for (const day of WEEKDAYS) form.set(`${week}/${day}`, rates());
    form.reshaped(`${selector("pointer", pointer)} button`);
  };
  return el(
    "div",
    { "data-pointer": pointer },
    el("div", { class: "row cells" }, rates().map(field)),
    button("Copy to Monday to Friday", copy, { class: "link" }),
  );
}

const dayOfRates = (day) =>
  folded({
    title: capital(day),
    holds: [day],
    about: (week, { doc }) => {
      const sum = items(week[day]).reduce((total, rate) => total + Number(rate), 0);
      return `${figure((sum * 3600) / SECONDS_IN[doc.time_unit] || 0)} orders`;
    },
    parts: [(form, place) => hourlyRates(form, `${place}/${day}`)],
  });

export const ARRIVALS = {
  title: "Arrivals",
  holds: ["scv", "weekly", "changes", "entry"].map((name) => `arrivals/${name}`),
  about: ({ arrivals }) => [
    arrivals?.weekly && "by the hour",
    counted(arrivals?.changes, "change"),
    entries(arrivals?.entry).length > 1 && "at several stations",
  ],
  parts: [
    inside("arrivals", [
      either(
        "Through the week",
        ["weekly", "rate"],
        [
          { words: "One rate", fresh: ({ rate, weekly }) => ({ rate: rate ?? meanRate(weekly) }) },
          {
            words: "A rate for each hour",
            is: ({ weekly }) => weekly,
            fresh: ({ rate = 0 }, { doc }) => {
              ensureZone(doc);
              return { weekly: eachDay(DAYS, () => Array(24).fill(rate)) };
            },
            parts: [
              depending((_, { unit }) => [hint(`New orders / ${unit}, in each hour.`)]),
              inside("weekly", DAYS.map(dayOfRates)),
            ],
          },
        ],
      ),
      list(
        "change of rate",
        "changes",
        [{ at: ["when", "Changes"], rate: ["number", "Orders / {unit}"] }],
        (form, number) => {
          if (!form.get("/arrivals/weekly") && form.get("/arrivals/rate") == null)
            form.set("/arrivals/rate", 0);
          return { at: later(form.doc, 60 * number), rate: 0 };
        },
      ),
      either(
        "Orders enter",
        ["entry"],
        [
          { words: "At the first station" },
          {
            words: "At several stations",
            is: ({ entry }) => entry,
            fresh: (_, { doc }) => ({ entry: { [namesIn(doc, "stations")[0]]: 1 } }),
            parts: [
              depending((_, { doc }) => [
                { entry: ["byName", "Share at each", namesIn(doc, "stations")] },
              ]),
            ],
          },
        ],
      ),
      { scv: ["number", "Spread of the gaps between orders", 1] },
    ]),
  ],
};

function specialHours(form, place) {
  const pointer = `${place}/special_hours`;
  const item = ([date]) => {
    const remove = () => {
      form.set(within(pointer, date), undefined);
      form.reshaped(selector("adds", pointer));
    };
    const hours = form.intervals(`Hours on ${date}`, within(pointer, date), []);
    return removable(date, null, remove, row(hours));
  };
  const date = el("input", { type: "date", max: "9999-12-31", required: true });
  const add = () => {
    if (!date.reportValidity()) return;
    const day = within(pointer, date.value);
    form.set(day, form.get(day) ?? [["09:00", "13:00"]]);
    form.reshaped(`${selector("pointer", day)} input`);
  };
  return [
    entries(form.get(pointer)).map(item),
    row(
      labelled("A date with its own hours", date),
      button("Add the date", add, { "data-adds": pointer }),
    ),
  ];
}

const zone = (label, placeholder) => (form, pointer) => [
  form.text(label, pointer, { list: `zones${pointer}`, placeholder }),
  el(
    "datalist",
    { id: `zones${pointer}` },
    Intl.supportedValuesOf("timeZone").map((value) => el("option", { value })),
  ),
];

const HOLIDAYS = ["series", "Holidays", { placeholder: "2026-12-25, 2027-01-01" }];

const CALENDAR = [
  hint("While the site is closed, all work and arrivals pause. Write 08:00-12:00, 13:00-17:00."),
  inside(
    "hours",
    DAYS.map((day) => (form, place) => {
      const field = form.intervals(capital(day), `${place}/${day}`);
      field.classList.add("beside");
      return row(field);
    }),
  ),
  { timezone: zone("Zone of these hours") },
  { holidays: HOLIDAYS },
  specialHours,
];

export const HOURS = {
  title: "Hours and time zone",
  holds: ["timezone", "calendar"],
  about: ({ timezone, calendar }) => [
    timezone ?? calendar?.timezone,
    calendar ? "set hours" : "always open",
    counted(calendar?.holidays, "holiday"),
  ],
  parts: [
    depending(({ calendar }) => [{ timezone: zone("Time zone", calendar?.timezone) }]),
    either(
      "The site is open",
      ["calendar"],
      [
        {
          words: "Always",
          // Shifts and trucks may depend on the calendar's zone.
          fresh: ({ timezone, calendar }) => ({ timezone: timezone ?? calendar?.timezone }),
        },
        {
          words: "At set hours",
          is: ({ calendar }) => isObject(calendar),
          fresh: ({ timezone }) => ({
            calendar: {
              timezone: timezone ?? browserZone(),
              hours: eachDay(WEEKDAYS, () => [["08:00", "17:00"]]),
            },
          }),
          parts: [inside("calendar", CALENDAR)],
        },
      ],
    ),
  ],
};

const dayNames = (days) =>
  items(days)
    .filter((day) => DAYS.includes(day))
    .map(capital)
    .join(" ");

function takes(form, pointer) {
  const all = namesIn(form.doc, "classes");
  return form.someOf("Takes", pointer, all, { byDefault: all });
}

export const TRUCKS = list(
  "truck",
  "pickups",
  [
    { carrier: ["text", "Carrier", { class: "name" }] },
    depending(({ days }) => [
      {
        ...(days ? { time: ["time", "Leaves weekly at"] } : { at: ["when", "Leaves"] }),
        transit_days: ["number", "Transit days"],
      },
    ]),
    folded({
      title: "More",
      holds: ["days", "classes", "moves_on", "holidays", "timezone"],
      about: ({ days, classes, holidays, timezone }) => [
        classes && `${items(classes).join(", ")} only`,
        dayNames(days),
        timezone,
        counted(holidays, "holiday"),
      ],
      parts: [
        either(
          "It leaves",
          ["at", "days", "time"],
          [
            { words: "Once", fresh: (_, { doc }) => ({ at: later(doc, 60) }) },
            {
              words: "Every week",
              is: ({ days }) => days,
              fresh: (_, { doc }) => {
                ensureZone(doc);
                return { days: [...WEEKDAYS], time: "17:00" };
              },
              parts: [{ days: ["days", "Leaves on"] }],
            },
          ],
        ),
        depending((_, { doc }) => (namesIn(doc, "classes").length > 1 ? [{ classes: takes }] : [])),
        { moves_on: ["days", "Transit days are", WEEKDAYS] },
        { holidays: HOLIDAYS },
        { timezone: zone("Its time zone", "the site's") },
      ],
    }),
  ],
  ({ doc }, number) => ({
    carrier: `Truck ${number}`,
    at: later(doc, 60 * number),
    transit_days: 1,
  }),
);
