// The forms in which a service time or a size can be given.

import { depending, either } from "../parts.js";

const FIELDS = ["mean", "scv", "sd", "distribution", "samples", "quantiles"];
const SHAPES = [
  ["gamma", "Gamma"],
  ["lognormal", "Lognormal"],
  ["phase-type", "Phase-type"],
];

function typical({ mean, samples, quantiles }) {
  const middle = (all) => all?.[Math.floor(all.length / 2)];
  return mean ?? middle(samples) ?? middle(quantiles)?.duration ?? 1;
}

const moments = (law) => ({ mean: typical(law), distribution: law.distribution });

/** Parts for the place of a law. They choose its form, and `Fields.law` edits its numbers. */
export const lawForm = (label) => [
  either(label, FIELDS, [
    {
      words: "A mean and a spread",
      fresh: (law) => ({ ...moments(law), scv: law.sd == null ? 1 : (law.sd / law.mean) ** 2 }),
    },
    {
      words: "A mean and an SD",
      is: (law) => law.sd != null,
      fresh: (law) => ({ ...moments(law), sd: typical(law) * Math.sqrt(law.scv ?? 1) }),
    },
    {
      words: "Observed values",
      is: (law) => law.samples,
      fresh: (law) => ({ samples: [typical(law)] }),
    },
    {
      words: "Percentiles",
      is: (law) => law.quantiles,
      fresh: (law) => ({
        quantiles: [
          { percent: 50, duration: typical(law) },
          { percent: 90, duration: 2 * typical(law) },
        ],
      }),
    },
  ]),
  depending((law) => [
    law.mean != null && { distribution: ["choice", "Shape", SHAPES, law.distribution ?? "gamma"] },
  ]),
];
