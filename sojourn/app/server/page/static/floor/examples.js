// Example floors. Their times are set as they are opened, so that a shift is always under way.

import { call } from "../api.js";
import { browserZone, DAYS, inMinutes, timestamp } from "../words.js";

const station = (name, servers, queue, mean, more) => ({
  name,
  servers,
  queue,
  service: { mean, scv: 0.8 },
  ...more,
});

function shift() {
  const hour = (later) => String((new Date().getHours() + later + 24) % 24).padStart(2, "0");
  const intervals = [
    [`${hour(-3)}:00`, `${hour(3)}:00`],
    [`${hour(3)}:30`, `${hour(6)}:00`],
  ];
  return {
    timezone: browserZone(),
    hours: Object.fromEntries(DAYS.map((day) => [day, intervals])),
  };
}

/** The web shop is moved to the browser's zone, so that its shifts and the answers share a clock. */
async function webShop(signal) {
  const shop = await call("static/floor/webshop.json", { signal });
  const here = (moment) => timestamp(new Date(moment.slice(0, 19)));
  const { waves } = shop.stations[0];
  waves.next = here(waves.next);
  return { ...shop, now: here(shop.now), timezone: browserZone() };
}

export const EXAMPLES = {
  "A shift with two trucks": () => ({
    time_unit: "minutes",
    stations: [station("pick", 4, 34, 5), station("pack", 5, 4, 3), station("ship", 2, 3, 1.2)],
    arrivals: { rate: 0.7, scv: 1 },
    pickups: [
      { carrier: "Express", at: inMinutes(48), transit_days: 1 },
      { carrier: "Ground", at: inMinutes(90), transit_days: 3 },
    ],
    orders: [
      { id: "A-1041", station: "pack", deadline: inMinutes(8) },
      { id: "A-1077", station: "pick" },
      { id: "A-1078", station: "pick" },
      { id: "A-1079", station: "pick", deadline: inMinutes(90) },
      { id: "A-1080", station: "pick" },
    ],
    move_time: 3,
    calendar: shift(),
  }),
  "A web shop with classes and shifts": webShop,
  "Two packing lines": () => ({
    time_unit: "minutes",
    stations: [
      station("pick", 5, 11, 5, { next: { "pack small": 0.67, "pack large": 0.33 } }),
      station("pack small", 3, 12, 4.5, { next: { ship: 1 } }),
      station("pack large", 3, 8, 9),
      station("ship", 2, 13, 2),
    ],
    arrivals: { rate: 0.95, scv: 0.7 },
    pickups: [{ carrier: "Parcel", at: inMinutes(60), transit_days: 2 }],
  }),
  "Assembly with rework": () => ({
    time_unit: "minutes",
    stations: [
      station("assemble", 5, 11, 5),
      station("inspect", 3, 12, 3, { next: { assemble: 0.1, ship: 0.9 } }),
      station("ship", 2, 2, 2),
    ],
    arrivals: { rate: 0.85 },
    confidence: 0.9,
    pickups: [{ carrier: "Freight", at: inMinutes(75), transit_days: 4 }],
  }),
};
