// The table of the mass between the groups, with what is unmatched on both sides.
import { GROUP_COLOURS } from "./canvas.js";
import { hasExactPlans, path } from "./data.js";
import { element, make, withSwatch, wrap } from "./dom.js";
import { format, percent } from "./format.js";

const [MATCHED_SHADE, UNMATCHED_SHADE] = ["0, 114, 178", "213, 94, 0"];

function shadedCell(mass, weight, shade) {
  const share = weight > 0 ? mass / weight : 0;
  const cell = make("td", share >= 0.005 ? percent(share) : "·", { title: `A mass of ${format(mass, 3)}` });
  cell.style.background = `rgba(${shade}, ${0.5 * Math.min(1, share)})`;
  return cell;
}

export function fillGroups({ between }) {
  element("between").hidden = !between;
  if (!between) return;
  element("groups-caption").textContent = `Where each group goes, as ${hasExactPlans ? "a" : "an approximate"} share of its weight`;
  const weights = path.sides.map((side) => side.groupWeights);
  const [sources, targets] = weights.map((side) => [...side.keys()].filter((group) => side[group] !== null));
  const mass = (from, to) => between[from * path.groupNames.length + to];
  const unmatched = (weight, masses) => shadedCell(Math.max(0, masses.reduce((left, part) => left - part, weight)), weight, UNMATCHED_SHADE);
  const heading = (group) => withSwatch("th", path.groupNames[group], GROUP_COLOURS[group]);
  const rows = sources.map((from) => {
    const [weight, masses] = [weights[0][from], targets.map((to) => mass(from, to))];
    return wrap("tr", [heading(from), unmatched(weight, masses), ...masses.map((part) => shadedCell(part, weight, MATCHED_SHADE))]);
  });
  const lastCells = targets.map((to) => unmatched(weights[1][to], sources.map((from) => mass(from, to))));
  element("groups").replaceChildren(
    wrap("thead", [wrap("tr", [make("th", "From \\ to"), make("th", "Unmatched"), ...targets.map(heading)])]),
    wrap("tbody", [...rows, wrap("tr", [make("th", "Targets unmatched"), make("td"), ...lastCells])]),
  );
}
