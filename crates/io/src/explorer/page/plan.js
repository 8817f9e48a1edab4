// The plan at one rho, on the points that the page holds.
import { path } from "./data.js";
import { forestAt } from "./forest.js";
import { mixtureAt } from "./frames.js";

export const holdsWholePlans = path.holdsEveryPlan && path.linkedEvery === 1;

// Whether the page has every link of this point.
export const hasLinks = (side, place) => place < path.sides[side].listed && (place + 1) % path.linkedEvery === 0;

// `links` has [source, target, mass] by place. `between` has the mass from each group to each group, row after row.
export function planAt(rho) {
  const plan = path.stays ? { links: forestAt(rho) } : mixtureAt(rho);
  if (plan.marginals) return plan;
  const marginals = path.sides.map((side) => new Float64Array(side.count));
  const groups = path.groupNames?.length;
  const between = groups && new Float64Array(groups * groups);
  for (const [source, target, mass] of plan.links) {
    marginals[0][source] += mass;
    marginals[1][target] += mass;
    if (between) between[path.sides[0].groups[source] * groups + path.sides[1].groups[target]] += mass;
  }
  return { ...plan, marginals, between };
}
