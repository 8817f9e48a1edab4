// The plan as a matrix. Bars along its edges show each point's weight, and the part of it that is matched.
import { INK, MUTED, RULE, SIDE_COLOURS, blank, extent, label } from "./canvas.js";
import { nameOf, path } from "./data.js";

// In pixels.
const [BAR, GAP, NAME_WIDTH, NAME_HEIGHT] = [24, 4, 90, 13];

// The mass that is drawn darkest.
export const darkestMass = ({ links }) => links.reduce((most, link) => Math.max(most, link[2]), 0);

// Long names, such as barcodes, tend to differ at their ends.
function shortened(pen, name) {
  const letters = [...name];
  let text = name;
  for (let kept = Math.min(letters.length, 40) >> 1; kept > 0 && pen.measureText(text).width > NAME_WIDTH; kept--) {
    text = `${letters.slice(0, kept).join("")}…${letters.slice(-kept).join("")}`;
  }
  return text;
}

// As many of one side's points as there is room to name, with their names.
function namesFor(pen, side, length) {
  const { listed } = path.sides[side];
  const step = Math.ceil((listed * NAME_HEIGHT) / length) * (listed * NAME_HEIGHT > length ? 2 : 1);
  return Array.from({ length: Math.ceil(listed / step) }, (_, k) => [k * step, shortened(pen, nameOf(side, k * step))]);
}

// Returns what the tip needs, as `drawClouds` does.
export function drawMatrix(canvas, plan) {
  const { pen, width, height } = blank(canvas);
  const room = NAME_WIDTH + BAR + 2 * GAP;
  const names = [namesFor(pen, 0, height - room), namesFor(pen, 1, width - room)];
  const [left, top] = names.map((side) => extent(side.map(([, name]) => pen.measureText(name).width))[1] + BAR + 2 * GAP);
  // Along its own side, and then across it.
  const [origins, edges] = [[top, left], [left, top]];
  const cells = [(height - top - 1) / path.sides[0].count, (width - left - 1) / path.sides[1].count];
  const startOf = (side, place) => origins[side] + path.sides[side].indices[place] * cells[side];
  const middleOf = (side, place) => startOf(side, place) + cells[side] / 2;
  const heaviest = Math.max(...path.sides.map((side) => extent(side.weights)[1])) || 1;

  path.sides.forEach(({ weights, listed }, side) => {
    pen.save();
    // The targets' edge is the sources' edge, turned.
    if (side) pen.transform(0, -1, 1, 0, 0, top - GAP);
    else pen.translate(left - GAP, 0);
    const outwards = side ? 1 : -1;
    for (const [masses, alpha] of [[weights, 0.2], [plan.marginals[side], 1]]) {
      Object.assign(pen, { fillStyle: SIDE_COLOURS[side], globalAlpha: alpha });
      for (let k = 0; k < listed; k++) pen.fillRect(0, startOf(side, k), outwards * BAR * Math.min(1, masses[k] / heaviest), cells[side] - (cells[side] > 4));
    }
    for (const [place, name] of names[side]) label(pen, name, outwards * (BAR + GAP), middleOf(side, place), side ? "left" : "right");
    pen.restore();
  });
  const [tall, wide] = cells.map((cell) => Math.max(cell - (cell > 4), 2));
  const darkest = darkestMass(plan);
  pen.fillStyle = INK;
  for (const [source, target, mass] of plan.links.filter((link) => link[2] >= 0.005 * darkest)) {
    pen.globalAlpha = 0.2 + (0.8 * mass) / darkest;
    pen.fillRect(startOf(1, target), startOf(0, source), wide, tall);
  }
  Object.assign(pen, { globalAlpha: 1, strokeStyle: RULE });
  pen.strokeRect(left - 0.5, top - 0.5, width - left, height - top);

  const nearestTo = (side, pixel) => {
    let nearest = 0;
    for (let k = 0; k < path.sides[side].listed; k++) if (Math.abs(middleOf(side, k) - pixel) < Math.abs(middleOf(side, nearest) - pixel)) nearest = k;
    return { side, place: nearest };
  };
  return {
    pixelOf: ({ side, place }) => (side ? [middleOf(1, place), edges[1]] : [edges[0], middleOf(0, place)]),
    // A row names its source. Above the matrix, a column names its target.
    pointAt: (x, y) => (y >= top ? nearestTo(0, y) : x >= left ? nearestTo(1, x) : null),
    mark({ side, place }) {
      Object.assign(pen, { strokeStyle: MUTED, lineWidth: 1 });
      if (side) pen.strokeRect(startOf(1, place), top, wide, height - top - 1);
      else pen.strokeRect(left, startOf(0, place), width - left - 1, tall);
    },
  };
}
