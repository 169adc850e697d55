// The floor's form.

import { note } from "../dom.js";
import { group, row } from "../fields.js";
import { isObject, items } from "../json.js";
import { count, inMinutes, SECONDS_IN } from "../words.js";

export function floorFields(form) {
  const { doc, unit } = form;
  const stations = form.list("station", "/stations", {
    fieldsOf: (place) => stationFields(form, place),
    fresh: (number) => {
      const service = { mean: 120 / (SECONDS_IN[doc.time_unit] ?? 60), scv: 1 };
      return { name: `station ${number}`, servers: 2, queue: 0, service };
    },
    removed: (station) => {
      if (Array.isArray(doc.orders))
        doc.orders = doc.orders.filter((order) => order?.station !== station?.name);
    },
  });
  const trucks = form.list("truck", "/pickups", {
    fieldsOf: (place) => [
      row(form.text("Carrier", `${place}/carrier`, { class: "name" })),
      row(departure(form, place), form.number("Transit days", `${place}/transit_days`)),
    ],
    fresh: (number) => ({
      carrier: `Truck ${number}`,
      at: inMinutes(60 * number),
      transit_days: 1,
    }),
  });
  return [
    group("Stations", "/stations", stations),
    group("Trucks", "/pickups", trucks),
    row(
      form.number(`New orders / ${unit}`, "/arrivals/rate"),
      form.number(`A move takes, ${unit}`, "/move_time", 0),
      form.confidence(0.95),
    ),
  ];
}

function stationFields(form, place) {
  const station = form.get(place);
  const joinsBack = (order) =>
    order?.station === station?.name && order?.ahead == null && order?.elapsed == null;
  const listed = items(form.doc.orders).filter(joinsBack).length;
  return [
    row(form.text("Name", `${place}/name`, { class: "name" }, renaming(form.doc, station))),
    row(
      form.number("People", `${place}/servers`),
      form.number("Waiting", `${place}/queue`, 0),
      form.law("Work", `${place}/service`),
    ),
    listed > 0 && note(`And ${count(listed, "listed order")} waiting.`),
  ];
}

function departure(form, place) {
  const { at, days, timezone = form.doc.calendar?.timezone } = form.get(place) ?? {};
  if (days)
    return form.text(`Leaves weekly at${timezone ? `, ${timezone}` : ""}`, `${place}/time`, {
      type: "time",
    });
  if (typeof at === "number") return form.number(`Leaves in, ${form.unit}`, `${place}/at`);
  return form.moment("Leaves at", `${place}/at`);
}

/** Renaming a station updates the references to it, except while the name is empty or taken. */
function renaming(doc, station) {
  let known = station?.name;
  return (name) => {
    if (name && !doc.stations.some((other) => other !== station && other?.name === name)) {
      rename(doc, known, name);
      known = name;
    }
    return name;
  };
}

function rename(doc, from, to) {
  const renamed = (name) => (Array.isArray(name) ? name.map(renamed) : name === from ? to : name);
  const orders = [doc.order, ...items(doc.orders)];
  const holders = [
    doc,
    ...orders,
    ...orders.flatMap((order) => items(order?.parts)),
    ...items(doc.moves),
  ];
  for (const holder of holders.filter(isObject)) {
    for (const field of ["station", "join", "from", "to", "add_to"]) {
      if (field in holder) holder[field] = renamed(holder[field]);
    }
  }
  for (const station of doc.stations.filter((other) => isObject(other?.next))) {
    station.next = Object.fromEntries(
      Object.entries(station.next).map(([name, share]) => [renamed(name), share]),
    );
  }
}
