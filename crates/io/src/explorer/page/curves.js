// A figure against rho.
import { INK, MUTED, RULE, SIDE_COLOURS, blank, discs, extent, label, stroke } from "./canvas.js";
import { figuresAt } from "./figures.js";
import { format } from "./format.js";
import { highest, lowest, rhoAt, shareOf } from "./scale.js";

const MARGIN = { left: 52, right: 20, top: 8, bottom: 20 };
const SAMPLES = 400;

// The place on the slider's scale that lies under this point of a curve's canvas.
export const shareUnder = (canvas, x) => (x - MARGIN.left) / (canvas.clientWidth - MARGIN.left - MARGIN.right);

// Two to five round numbers from `low` to `high`.
function roundNumbers(low, high) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 2));
  const step = unit * [0.5, 1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) < 4.5);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
}

function rhoTicks() {
  const [first, last] = [Math.ceil(Math.log10(lowest)), Math.floor(Math.log10(highest))];
  if (last <= first) return highest > 4 * lowest ? [0, 0.5, 1].map((share) => Number(rhoAt(0.1 + 0.8 * share).toPrecision(2))) : roundNumbers(lowest, highest);
  const step = Math.ceil((last - first + 1) / 5);
  return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, k) => 10 ** (first + k * step));
}

export function drawCurve(canvas, name, rho) {
  const { pen, width, height } = blank(canvas);
  const { left, right, top, bottom } = MARGIN;
  const figures = Array.from({ length: SAMPLES }, (_, k) => figuresAt(rhoAt(k / (SAMPLES - 1)))[name]);
  const [low, greatest] = extent([0, ...figures]);
  const high = greatest > low ? greatest : low + 1;
  const x = (share) => left + share * (width - left - right);
  const y = (figure) => height - bottom - ((figure - low) / (high - low)) * (height - top - bottom);
  for (const tick of roundNumbers(low, high)) {
    stroke(pen, RULE, 1, [[[x(0), y(tick)], [x(1), y(tick)]]]);
    label(pen, format(tick), left - 6, y(tick), "right");
  }
  for (const tick of rhoTicks()) {
    const place = x(shareOf(tick));
    stroke(pen, MUTED, 1, [[[place, height - bottom], [place, height - bottom + 3]]]);
    label(pen, format(tick, 10), place, height - 8, "center");
  }
  label(pen, "ρ", 8, height - 8, "left");
  stroke(pen, INK, 1.5, [figures.map((figure, k) => [x(k / (SAMPLES - 1)), y(figure)])]);
  stroke(pen, SIDE_COLOURS[1], 1, [[[x(shareOf(rho)), top], [x(shareOf(rho)), height - bottom]]]);
  if (rho < lowest || rho > highest) return;
  discs(pen, [[x(shareOf(rho)), y(figuresAt(rho)[name]), 3.5]]);
  pen.fillStyle = SIDE_COLOURS[1];
  pen.fill();
}
