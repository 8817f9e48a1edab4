// The point in focus: its name, how much of it is matched, and its partners.
import { SIDE_NAMES, groupOf, hasExactPlans, nameOf, path } from "./data.js";
import { element } from "./dom.js";
import { format, percent } from "./format.js";
import { hasLinks } from "./plan.js";

const MOST_PARTNERS = 6;
const OFFSET = 14;

export const linksOf = ({ side, place }, plan) => plan.links.filter((link) => link[side] === place).sort((a, b) => b[2] - a[2]);

function titleOf(side, place) {
  const group = groupOf(side, place);
  return `${SIDE_NAMES[side]} ${nameOf(side, place)}${group === undefined ? "" : ` (${group})`}`;
}

function linesFor({ side, place }, plan) {
  const [weight, mass] = [path.sides[side].weights[place], plan.marginals[side][place]];
  const about = hasExactPlans ? "" : "about ";
  const matched = weight > 0 ? `${about}${percent(mass / weight)} of its weight of ${format(weight, 3)}` : `a mass of ${format(mass, 2)} and no weight`;
  if (!hasLinks(side, place)) return [titleOf(side, place), matched, "Its partners are not in this page's sample."];
  const links = linksOf({ side, place }, plan);
  const partners = links.slice(0, MOST_PARTNERS).map((link) => `${side ? "←" : "→"} ${titleOf(1 - side, link[1 - side])}: ${format(link[2], about ? 2 : 4)}`);
  const more = links.length > MOST_PARTNERS ? [`and ${links.length - MOST_PARTNERS} more`] : [];
  return [titleOf(side, place), matched, ...partners, ...more];
}

// The tip goes beside the pixel [x, y], on whichever side keeps it within the picture.
export function showTip(focus, plan, [x, y]) {
  const [tip, canvas] = [element("tip"), element("plan")];
  Object.assign(tip, { hidden: false, textContent: linesFor(focus, plan).join("\n") });
  const beside = (at, size, room) => Math.max(0, at + OFFSET + size <= room ? at + OFFSET : at - OFFSET - size);
  tip.style.left = `${beside(x, tip.offsetWidth, canvas.clientWidth)}px`;
  tip.style.top = `${canvas.offsetTop + beside(y, tip.offsetHeight, canvas.clientHeight)}px`;
}
