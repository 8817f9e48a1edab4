// Drawing, on canvases.
const COLOURS = ["#0072b2", "#d55e00"];
const GROUP_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6a3d9a", "#8c6d31", "#b5bd00", "#e31a1c", "#1c2127", "#8a949f"];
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

// Sources are circles, and targets diamonds where colour is taken by the groups.
function marks(pen, circles, areDiamonds) {
  if (!areDiamonds) return discs(pen, circles);
  pen.beginPath();
  for (const [x, y, radius] of circles) {
    [[1, 0], [0, 1], [-1, 0], [0, -1]].forEach(([dx, dy], k) => pen[k ? "lineTo" : "moveTo"](x + 1.25 * radius * dx, y + 1.25 * radius * dy));
    pen.closePath();
  }
}

// Each point is a ring for its weight, filled by the share of it that is matched. The `focus`, a side
// and a point, has its links drawn on top. Returns where the points are.
function drawClouds(canvas, sides, { entries, marginals }, focus) {
  const { pen, width, height } = blank(canvas);
  const all = sides.flatMap((side) => side.points);
  const [xs, ys] = [0, 1].map((axis) => extent(all.map((point) => point[axis])));
  const scale = Math.min((width - 20) / (xs[1] - xs[0] || 1), (height - 20) / (ys[1] - ys[0] || 1));
  const place = ([x, y]) => [width / 2 + (x - (xs[0] + xs[1]) / 2) * scale, height / 2 - (y - (ys[0] + ys[1]) / 2) * scale];
  const places = sides.map((side) => side.points.map(place));
  const link = ([i, j]) => [places[0][i], places[1][j]];
  const heaviest = sides.map((side) => extent(side.weights)[1] || 1);
  const radius = Math.max(1.8, Math.min(6, 110 / Math.sqrt(sides[0].drawn + sides[1].drawn)));
  // Thousands of links would hide the points, unless they are faint.
  const [strongest, faintness] = [extent(entries.map((entry) => entry[2]))[1], Math.min(1, 18 / Math.sqrt(entries.length))];
  const shades = Array.from({ length: 6 }, () => []);
  for (const entry of entries) shades[Math.min(5, Math.floor((6 * entry[2]) / strongest) || 0)].push(link(entry));
  shades.forEach((lines, shade) => {
    for (let from = 0; from < lines.length; from += 64) {
      const colour = `rgba(28, 33, 39, ${faintness * (0.12 + 0.08 * shade)})`;
      stroke(pen, colour, Math.max(0.6, radius * (0.14 + 0.04 * shade)), ...lines.slice(from, from + 64));
    }
  });
  // The larger side goes underneath.
  for (const s of sides[0].drawn < sides[1].drawn ? [1, 0] : [0, 1]) {
    const { groups, weights, drawn } = sides[s];
    const members = Map.groupBy(places[s].slice(0, drawn).keys(), (k) => (groups ? GROUP_COLOURS[groups[k]] : COLOURS[s]));
    for (const [colour, points] of members) {
      const circles = (masses) => points.map((k) => [...places[s][k], radius * Math.sqrt(Math.min(1.5, masses[k] / heaviest[s]))]);
      Object.assign(pen, { fillStyle: "#fff", strokeStyle: colour, lineWidth: Math.min(0.9, radius / 4) });
      marks(pen, circles(weights), groups && s);
      pen.fill();
      pen.stroke();
      pen.fillStyle = colour;
      marks(pen, circles(marginals[s]), groups && s);
      pen.fill();
    }
  }
  if (focus) {
    const links = entries.filter((entry) => entry[focus.side] === focus.point).map(link);
    stroke(pen, INK, 1.8, ...links);
    discs(pen, [places[focus.side][focus.point], ...links.flat()].map((end) => [...end, radius + 3]));
    pen.stroke();
  }
  return places;
}

// Bars along the edges show each point's weight, and the part of it that is matched.
function drawMatrix(canvas, sides, { entries, marginals }) {
  const { pen, width, height } = blank(canvas);
  const [bar, edge] = [34, 40];
  const cells = [(height - edge - 1) / sides[0].count, (width - edge - 1) / sides[1].count];
  const heaviest = extent(sides.flatMap((side) => side.weights))[1] || 1;
  sides.forEach(({ weights, indices }, s) => {
    for (const [masses, alpha] of [[weights, 0.2], [marginals[s], 1]]) {
      Object.assign(pen, { fillStyle: COLOURS[s], globalAlpha: alpha });
      pen.beginPath();
      masses.forEach((mass, k) => {
        const [length, start] = [bar * Math.min(1, mass / heaviest), edge + indices[k] * cells[s]];
        if (s) pen.rect(start, bar - length, cells[s], length); else pen.rect(bar - length, start, length, cells[s]);
      });
      pen.fill();
    }
  });
  const [tall, wide] = cells.map((cell) => Math.max(cell, 2));
  pen.fillStyle = INK;
  for (const [i, j, mass] of entries) {
    pen.globalAlpha = 0.2 + 0.8 * Math.min(1, mass / heaviest);
    pen.fillRect(edge + sides[1].indices[j] * cells[1], edge + sides[0].indices[i] * cells[0], wide, tall);
  }
  Object.assign(pen, { globalAlpha: 1, strokeStyle: RULE });
  pen.strokeRect(edge - 0.5, edge - 0.5, width - edge, height - edge);
}
