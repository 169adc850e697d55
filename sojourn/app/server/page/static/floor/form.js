// The floor's form: stations and trucks, and a fold for each other topic.

import { el } from "../dom.js";
import { depending, draw, folded, hint, titled } from "../parts.js";
import { CLASSES, LISTED, ORDER } from "./orders.js";
import { CREWS, MOVES } from "./people.js";
import { STATIONS } from "./station.js";
import { ARRIVALS, HOURS, TRUCKS } from "./times.js";

const FORECAST = {
  title: "The forecast",
  holds: ["now", "pace_cv"],
  about: ({ now, pace_cv: pace }) => [now && "as of a set time", pace > 0 && "the pace varies"],
  parts: [
    { now: ["moment", "As of, if not now"] },
    { pace_cv: ["number", "The pace varies by the day", 0] },
    hint("0.1 is about 10% faster or slower."),
  ],
};

const TOPICS = [ORDER, CLASSES, CREWS, ARRIVALS, HOURS, LISTED, MOVES, FORECAST];

const FLOOR = [
  titled("Stations", "stations", [STATIONS]),
  titled("Trucks", "pickups", [TRUCKS]),
  depending(({ arrivals }) => [
    {
      "arrivals/rate": ["number", "New orders / {unit}", arrivals?.weekly ? "by the hour" : null],
      confidence: (form) => form.confidence(0.95),
    },
  ]),
  (form, place) => el("div", { class: "topics" }, draw(form, place, TOPICS.map(folded))),
];

export const floorFields = (form) => draw(form, "", FLOOR);
