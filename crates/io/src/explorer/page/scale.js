// The slider's scale, which is logarithmic, and the stops of its two buttons.
import { arrayOf, path } from "./data.js";
import { values } from "./figures.js";

// The slider leaves out the ends of the path on which the mass and the cost change by less than this share.
const QUIET = 0.003;

export const stops = [...arrayOf(Float64Array, path.breakpoints)];

function activeRange() {
  const changesFrom = (end) => (_, k) =>
    [values.mass, values.cost].some((column) => Math.abs(column[k] - column.at(end)) > QUIET * Math.max(Math.abs(column[0]), Math.abs(column.at(-1))));
  const before = values.rho[values.rho.findIndex(changesFrom(0)) - 1];
  const after = values.rho[values.rho.findLastIndex(changesFrom(-1)) + 1];
  const lowest = Math.max(path.start, (before || stops[0] || Math.min(1, path.end) / 10) / 2);
  const highest = Math.min(path.end, after < Infinity ? 2 * after : 100 * (stops.at(-1) ?? lowest));
  return lowest < highest ? [lowest, highest] : [lowest, Math.min(path.end, 100 * lowest)];
}

export const [lowest, highest] = activeRange();

export const shareOf = (rho) => Math.max(0, Math.min(1, Math.log(rho / lowest) / Math.log(highest / lowest)));

export const rhoAt = (share) => lowest * (highest / lowest) ** Math.max(0, Math.min(1, share));

// With just enough digits that each step of the slider gives another rho.
export function roundRhoAt(share) {
  const digits = Math.max(3, Math.ceil(3.7 - Math.log10(Math.log(highest / lowest))));
  return Math.max(path.start, Math.min(path.end, Number(rhoAt(share).toPrecision(Math.min(17, digits)))));
}

// Where the page opens, unless it is asked for another rho: the plan has made two thirds of its way there.
export function middleRho() {
  const column = path.semiRelaxed ? values.cost : values.mass;
  const k = column.findIndex((figure) => Math.abs(figure - column[0]) > (2 / 3) * Math.abs(column.at(-1) - column[0]));
  return roundRhoAt(k < 0 ? 0.5 : shareOf(values.rho[k]));
}
