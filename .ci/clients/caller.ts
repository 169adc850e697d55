// Calls Sojourn through the types that openapi-typescript generates. Takes the service's URL.

import assert from "node:assert/strict";
import createClient from "openapi-fetch";
import type { components, paths } from "./sojourn.js";

type Schemas = components["schemas"];

const client = createClient<paths>({ baseUrl: process.argv[2] });

function answer<Data>({ data, error }: { data?: Data; error?: unknown }): Data {
  assert(data !== undefined, JSON.stringify(error));
  return data;
}

// examples/line.json, written out so that the compiler checks it.
const line = {
  time_unit: "minutes",
  now: "2026-03-02T14:05:00-05:00",
  stations: [
    { name: "pick", servers: 5, queue: 11, service: { mean: 5, scv: 0.8 } },
    { name: "pack", servers: 3, queue: 12, service: { mean: 3, scv: 0.8 } },
    { name: "ship", servers: 2, queue: 13, service: { mean: 2, scv: 0.8 } },
  ],
  arrivals: { rate: 0.95, scv: 0.7 },
  deadlines: ["2026-03-02T15:00:00-05:00"],
  percentiles: [50],
} satisfies Schemas["PromiseRequest"];

// Each of these gives only what the service requires.
const floor = { time_unit: line.time_unit, stations: line.stations };
answer(await client.POST("/backlog", { body: floor }));
answer(await client.POST("/staffing", { body: { ...floor, deadline: 30 } }));
answer(await client.POST("/wait", { body: { model: "support", servers: 6, ahead: 4 } }));
answer(
  await client.POST("/promise", {
    body: { model: "warehouse", stations: [{ name: "pick", queue: 3 }] },
  }),
);

const query = { model: "support", servers: "6", ahead: "4", format: "text" } as const;
assert.match(answer(await client.GET("/wait", { params: { query }, parseAs: "text" })), /^\d+$/);

// @ts-expect-error: a field that has no default is still required.
const refused = await client.POST("/promise", { body: { stations: line.stations } });
assert.equal(refused.error?.status, 422);

const promised = answer(await client.POST("/promise", { body: line }));
// @ts-expect-error: the answer leaves `pickups` out when there are none, and its type says so.
assert.throws(() => promised.pickups.length);
console.log(JSON.stringify(promised));
