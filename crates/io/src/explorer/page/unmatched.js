// The lists of the points that are less than half matched.
import { SIDE_NAMES, groupOf, hasExactPlans, nameOf, path } from "./data.js";
import { element, make, wrap } from "./dom.js";
import { format, percent } from "./format.js";
import { focusOn } from "./picture.js";

const FIRST_ROWS = 6;

const isListedInFull = [false, false];

function onsetText(onset) {
  if (onset === Infinity) return path.end < Infinity ? `above ${format(path.end, 3)}` : "never";
  if (path.start > 0 && onset <= Math.fround(path.start)) return `below ${format(path.start, 3)}`;
  return path.tolerance > 0 ? `≈ ${format(onset, 2)}` : format(onset);
}

function rowOf(side, place, share) {
  const { weights, onsets } = path.sides[side];
  const pick = () => {
    focusOn({ side, place });
    element("tip").scrollIntoView({ block: "nearest" });
  };
  const names = [wrap("th", [make("button", nameOf(side, place), { onclick: pick })])];
  if (path.groupNames) names.push(make("th", groupOf(side, place)));
  return wrap("tr", [...names, ...[format(weights[place], 3), percent(share), onsetText(onsets[place])].map((text) => make("td", text))]);
}

export function fillUnmatched(plan, side) {
  const { weights, onsets, listed, count } = path.sides[side];
  const share = (place) => plan.marginals[side][place] / weights[place];
  const short = [...Array(listed).keys()].filter((place) => share(place) < 0.5);
  short.sort((a, b) => share(a) - share(b) || Math.sign(onsets[b] - onsets[a]) || a - b);
  const about = hasExactPlans ? "" : "About ";
  const whole = listed < count ? `a sample of ${listed}` : count;
  element(`caption-${side}`).textContent = `${about}${short.length} of ${whole} ${SIDE_NAMES[side]}s are less than half matched`;

  const headings = [side ? "Target" : "Source", ...(path.groupNames ? ["Group"] : []), "Weight", "Matched", path.penalty === "kl" ? "Half at ρ" : "Joins at ρ"];
  const rows = (isListedInFull[side] ? short : short.slice(0, FIRST_ROWS)).map((place) => rowOf(side, place, share(place)));
  const table = Object.assign(element(`points-${side}`), { hidden: rows.length === 0 });
  table.replaceChildren(wrap("thead", [wrap("tr", headings.map((text) => make("th", text)))]), wrap("tbody", rows));
  Object.assign(element(`more-${side}`), {
    hidden: short.length <= FIRST_ROWS,
    textContent: isListedInFull[side] ? `List only ${FIRST_ROWS}` : `List all ${short.length}`,
    onclick() {
      isListedInFull[side] = !isListedInFull[side];
      fillUnmatched(plan, side);
    },
  });
}
