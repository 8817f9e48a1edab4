// The path as the library wrote it into the page. Long arrays are little-endian bytes in base 64.
import { element } from "./dom.js";

export function bytesOf(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < letters.length; k++) bytes[k] = letters.charCodeAt(k);
  return bytes;
}

export const arrayOf = (Type, text) => new Type(bytesOf(text).buffer);

// The page holds some of a side's points, each at a *place*. The first `listed` have their marginals,
// and the others are there only as the ends of links.
function sideOf(side) {
  return {
    ...side,
    indices: arrayOf(Uint32Array, side.indices),
    rows: side.rows && arrayOf(Uint32Array, side.rows),
    weights: arrayOf(Float64Array, side.weights),
    onsets: arrayOf(Float32Array, side.onsets),
    groups: side.groups && bytesOf(side.groups),
    points: side.points && arrayOf(Uint16Array, side.points),
  };
}

const stored = JSON.parse(element("data").textContent);

// JSON writes infinity as null.
export const path = { ...stored, start: stored.range[0], end: stored.range[1] ?? Infinity, sides: stored.sides.map(sideOf) };

export const hasExactPlans = path.isExact && path.holdsEveryPlan;

export const SIDE_NAMES = ["source", "target"];

export function nameOf(side, place) {
  const { labels, rows, indices } = path.sides[side];
  return labels?.[place] ?? String((rows ?? indices)[place]);
}

export const groupOf = (side, place) => path.groupNames?.[path.sides[side].groups[place]];

// The last of the `sorted` numbers that is at most the `value`, or else the first.
export function lastUpTo(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

// The later plan's share of the mixture at `rho`. Plans are linear in 1 / rho, or constant under TV.
export function laterShare(from, to, rho, power = 1) {
  if (path.penalty === "tv" || !(from > 0 && from < to)) return 0;
  return Math.min(1, (1 - (from / rho) ** power) / (1 - (from / to) ** power));
}
