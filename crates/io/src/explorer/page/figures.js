// The totals of the path's plan at any rho, and bounds on those of the optimum. They count all points.
import { arrayOf, lastUpTo, laterShare, path } from "./data.js";

// The columns of the library's `Path::values`.
export const values = Object.fromEntries(Object.entries(path.values).map(([name, text]) => [name, arrayOf(Float64Array, text)]));

const rowAt = (rho) => Math.min(lastUpTo(values.rho, rho), values.rho.length - 2);

export function figuresAt(rho) {
  const k = rowAt(rho);
  const mix = (column, power) => {
    const share = laterShare(values.rho[k], values.rho[k + 1], rho, power);
    return (1 - share) * column[k] + share * column[k + 1];
  };
  const cost = mix(values.cost);
  // On the exact L2 path the divergence is linear in 1 / rho^2. A mixture's is at most its chord in 1 / rho.
  const divergence = mix(values.divergence, path.isExact ? 2 : 1);
  return { mass: mix(values.mass), cost, value: rho < Infinity ? cost + rho * divergence : cost };
}

// For each figure, a range that holds the optimum's.
export function boundsAt(rho) {
  const { mass, cost, value } = figuresAt(rho);
  if (path.isExact || rho === Infinity) {
    const known = (figure) => (path.tolerance > 0 ? [-Infinity, Infinity] : [figure, figure]);
    return { mass: known(mass), cost: known(cost), value: known(value) };
  }
  const lower = Math.min(value, lowerValue(rho, value));
  const [leastDivergence, mostDivergence] = slopesAt(rho, value);
  const leastCost = Math.max(lower - rho * mostDivergence, path.hasNegativeCost ? -Infinity : 0);
  return {
    value: [lower, value],
    cost: [leastCost, value - rho * leastDivergence],
    mass: massBounds(rho, mass, [lower, value], [leastDivergence, mostDivergence]),
  };
}

// The optimal value is concave in rho, so it lies above each chord between two dual values.
function lowerValue(rho, value) {
  const k = rowAt(rho);
  const [from, to] = [values.rho[k], values.rho[k + 1]];
  if (to === Infinity) return value - path.tolerance * Math.abs(value);
  const share = from < to ? (rho - from) / (to - from) : 0;
  return (1 - share) * values.dual[k] + share * values.dual[k + 1];
}

// The optimum's divergence is the slope of that concave value, so chords to either side bound it.
function slopesAt(rho, value) {
  let [least, most] = [0, path.hasNegativeCost ? Infinity : value / rho];
  values.rho.forEach((other, k) => {
    const slope = (values.dual[k] - value) / (other - rho);
    if (other > rho && other < Infinity) least = Math.max(least, slope);
    if (other < rho) most = Math.min(most, slope);
  });
  return [Math.min(least, most), Math.max(least, most)];
}

function massBounds(rho, mass, [lower, value], [leastDivergence, mostDivergence]) {
  if (path.semiRelaxed) return [mass, mass];
  const [sources, targets] = path.sides;
  const weight = sources.total + targets.total;
  // Under KL, scaling the optimal plan gains nothing. That makes its value rho (weight - 2 mass).
  if (path.penalty === "kl") return [value, lower].map((bound) => Math.max(0, (weight - bound / rho) / 2));
  // Under TV the divergence is the weight that is left out, unless a negative cost pays for creating mass.
  if (path.penalty === "tv") {
    const most = path.hasNegativeCost ? Infinity : Math.min((weight - leastDivergence) / 2, sources.total, targets.total);
    return [Math.max(0, (weight - mostDivergence) / 2), most];
  }
  // Under L2 the gap is at least rho / 2 times the squared error of the marginals.
  const error = Math.sqrt((2 * (value - lower)) / rho / (1 / sources.count + 1 / targets.count));
  return [Math.max(0, mass - error), mass + error];
}
