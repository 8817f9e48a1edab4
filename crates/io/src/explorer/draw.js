// Drawing, on canvases.
const COLOURS = ["#0072b2", "#d55e00"];
const [INK, MUTED, RULE] = ["#1c2127", "#5f6b7a", "#dfe3e8"];
const CURVE_MARGIN = { left: 52, right: 14, top: 8, bottom: 20 };

function format(value, digits = 4) {
  if (!Number.isFinite(value)) return "∞";
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  return size !== 0 && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

function extent(values) {
  return values.reduce(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity]);
}

function blank(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, Arial, sans-serif";
  return { pen, width, height };
}

function stroke(pen, colour, width, ...lines) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (const line of lines) line.forEach(([x, y], k) => (k ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  pen.stroke();
}

function label(pen, text, x, y, align) {
  Object.assign(pen, { fillStyle: MUTED, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

function discs(pen, circles) {
  pen.beginPath();
  for (const [x, y, radius] of circles) {
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  }
}

// `values` are evenly spaced in log rho between the two `decades`; `share` is the current place.
function drawCurve(canvas, values, decades, share, value) {
  const { pen, width, height } = blank(canvas);
  const { left, right, top, bottom } = CURVE_MARGIN;
  let [low, high] = extent([0, ...values]);
  if (high === low) high = low + 1;
  const x = (share) => left + share * (width - left - right);
  const y = (value) => height - bottom - ((value - low) / (high - low)) * (height - top - bottom);
  const unit = 10 ** Math.floor(Math.log10((high - low) / 2));
  const step = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) < 4.5);
  for (let tick = Math.ceil(low / step); tick * step <= high * (1 + 1e-9); tick++) {
    stroke(pen, RULE, 1, [[x(0), y(tick * step)], [x(1), y(tick * step)]]);
    label(pen, format(tick * step), left - 6, y(tick * step), "right");
  }
  const span = decades[1] - decades[0];
  for (let decade = Math.ceil(decades[0]); decade <= decades[1]; decade += Math.ceil(span / 6)) {
    const place = x((decade - decades[0]) / span);
    stroke(pen, MUTED, 1, [[place, height - bottom], [place, height - bottom + 3]]);
    label(pen, Math.abs(decade) > 3 ? `1e${decade}` : format(10 ** decade), place, height - 8, "center");
  }
  stroke(pen, INK, 1.5, values.map((value, k) => [x(k / (values.length - 1)), y(value)]));
  stroke(pen, COLOURS[1], 1, [[x(share), top], [x(share), height - bottom]]);
  discs(pen, [[x(share), y(value), 3.5]]);
  pen.fillStyle = COLOURS[1];
  pen.fill();
}

// Each point is a ring for its weight, filled by the share of it that is matched.
function drawClouds(canvas, sides, { entries, marginals }) {
  const { pen, width, height } = blank(canvas);
  const all = sides.flatMap((side) => side.points);
  const [xs, ys] = [0, 1].map((axis) => extent(all.map((point) => point[axis])));
  const scale = Math.min((width - 20) / (xs[1] - xs[0] || 1e-300), (height - 20) / (ys[1] - ys[0] || 1e-300));
  const place = ([x, y]) => [width / 2 + (x - (xs[0] + xs[1]) / 2) * scale, height / 2 - (y - (ys[0] + ys[1]) / 2) * scale];
  const [sources, targets] = sides.map((side) => side.points.map(place));
  const heaviest = extent(sides.flatMap((side) => side.weights))[1] || 1;
  const radius = Math.max(1.6, Math.min(6, 75 / Math.sqrt(all.length)));
  const shades = Array.from({ length: 6 }, () => []);
  for (const [i, j, mass] of entries) shades[Math.min(5, Math.floor((6 * mass) / heaviest))].push([sources[i], targets[j]]);
  shades.forEach((lines, shade) => {
    for (let from = 0; from < lines.length; from += 256) {
      stroke(pen, `rgba(28, 33, 39, ${0.12 + 0.08 * shade})`, radius * (0.14 + 0.04 * shade), ...lines.slice(from, from + 256));
    }
  });
  [sources, targets].forEach((places, s) => {
    const circles = (masses) => places.map(([x, y], k) => [x, y, radius * Math.sqrt(Math.min(2, masses[k] / heaviest))]);
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: COLOURS[s], lineWidth: 0.9 });
    discs(pen, circles(sides[s].weights));
    pen.fill();
    pen.stroke();
    pen.fillStyle = COLOURS[s];
    discs(pen, circles(marginals[s]));
    pen.fill();
  });
}

// Bars along the edges show each point's weight, and the part of it that is matched.
function drawMatrix(canvas, sides, { entries, marginals }) {
  const { pen, width, height } = blank(canvas);
  const [bar, edge] = [34, 40];
  const cells = [(height - edge - 1) / sides[0].weights.length, (width - edge - 1) / sides[1].weights.length];
  const heaviest = extent(sides.flatMap((side) => side.weights))[1] || 1;
  sides.forEach(({ weights }, s) => {
    for (const [masses, alpha] of [[weights, 0.2], [marginals[s], 1]]) {
      Object.assign(pen, { fillStyle: COLOURS[s], globalAlpha: alpha });
      pen.beginPath();
      masses.forEach((mass, k) => {
        const [length, start] = [bar * Math.min(1, mass / heaviest), edge + k * cells[s]];
        if (s) pen.rect(start, bar - length, cells[s], length); else pen.rect(bar - length, start, length, cells[s]);
      });
      pen.fill();
    }
  });
  const [tall, wide] = cells.map((cell) => Math.max(cell, 2));
  pen.fillStyle = INK;
  for (const [i, j, mass] of entries) {
    pen.globalAlpha = 0.2 + 0.8 * Math.min(1, mass / heaviest);
    pen.fillRect(edge + j * cells[1], edge + i * cells[0], wide, tall);
  }
  Object.assign(pen, { globalAlpha: 1, strokeStyle: RULE });
  pen.strokeRect(edge - 0.5, edge - 0.5, width - edge, height - edge);
}
