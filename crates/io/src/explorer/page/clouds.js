// The plan as links between two clouds. Each point is a ring for its weight, filled by the share that is matched.
import { GROUP_COLOURS, INK, SIDE_COLOURS, blank, discs, extent, stroke } from "./canvas.js";
import { path } from "./data.js";

// In pixels: how near the pointer must come to a point.
const REACH = 14;
const SHADES = 6;

// Sources are circles, and targets are diamonds where colour is taken by the groups.
function marks(pen, circles, areDiamonds) {
  if (!areDiamonds) return discs(pen, circles);
  pen.beginPath();
  for (const [x, y, radius] of circles) {
    [[1, 0], [0, 1], [-1, 0], [0, -1]].forEach(([dx, dy], k) => pen[k ? "lineTo" : "moveTo"](x + 1.25 * radius * dx, y + 1.25 * radius * dy));
    pen.closePath();
  }
}

function pixelsOfPoints(width, height) {
  const clouds = path.sides.map(({ points }) => Array.from({ length: points.length / 2 }, (_, k) => [points[2 * k], points[2 * k + 1]]));
  const [xs, ys] = [0, 1].map((axis) => extent(clouds.flat().map((point) => point[axis])));
  const scale = Math.min((width - 20) / (xs[1] - xs[0] || 1), (height - 20) / (ys[1] - ys[0] || 1));
  const pixel = ([x, y]) => [width / 2 + (x - (xs[0] + xs[1]) / 2) * scale, height / 2 - (y - (ys[0] + ys[1]) / 2) * scale];
  return clouds.map((cloud) => cloud.map(pixel));
}

// A link is as dark as its share of the lighter of its two ends' weights. So one with next to no mass is not drawn.
function drawLinks(pen, links, line, radius) {
  const shades = Array.from({ length: SHADES }, () => []);
  for (const link of links) {
    const share = link[2] / (Math.min(path.sides[0].weights[link[0]], path.sides[1].weights[link[1]]) || link[2]);
    if (share >= 0.005) shades[Math.min(SHADES - 1, Math.floor(SHADES * share))].push(line(link));
  }
  // Thousands of links would hide the points, unless they are faint.
  const faintness = Math.min(1, 18 / Math.sqrt(shades.flat().length));
  shades.forEach((lines, shade) => {
    const colour = `rgba(28, 33, 39, ${faintness * (0.12 + 0.08 * shade)})`;
    for (let from = 0; from < lines.length; from += 64) stroke(pen, colour, Math.max(0.6, radius * (0.14 + 0.04 * shade)), lines.slice(from, from + 64));
  });
}

function drawSide(pen, side, pixels, marginal, radius) {
  const { groups, weights, listed } = path.sides[side];
  const heaviest = extent(weights)[1] || 1;
  const byColour = Map.groupBy(Array(listed).keys(), (k) => (groups ? GROUP_COLOURS[groups[k]] : SIDE_COLOURS[side]));
  for (const [colour, places] of byColour) {
    // A canvas fills many small paths far sooner than one large one.
    const batches = Array.from({ length: Math.ceil(places.length / 64) }, (_, k) => places.slice(64 * k, 64 * k + 64));
    const circles = (batch, masses) => batch.map((k) => [...pixels[k], radius * Math.sqrt(Math.min(1.5, masses[k] / heaviest))]);
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: colour, lineWidth: Math.min(0.9, radius / 4) });
    for (const batch of batches) {
      marks(pen, circles(batch, weights), groups && side);
      pen.fill();
      pen.stroke();
    }
    pen.fillStyle = colour;
    for (const batch of batches) {
      marks(pen, circles(batch, marginal), groups && side);
      pen.fill();
    }
  }
}

// Returns what the tip needs: where a point is, which one is at a pixel, and how to mark one.
export function drawClouds(canvas, { links, marginals }) {
  const { pen, width, height } = blank(canvas);
  const pixels = pixelsOfPoints(width, height);
  const line = ([source, target]) => [pixels[0][source], pixels[1][target]];
  const counts = path.sides.map((side) => side.listed);
  const radius = Math.max(1.5, Math.min(6, 110 / Math.sqrt(counts[0] + counts[1])));
  drawLinks(pen, links, line, radius);
  // The larger side goes underneath.
  for (const side of counts[0] < counts[1] ? [1, 0] : [0, 1]) drawSide(pen, side, pixels[side], marginals[side], radius);
  return {
    pixelOf: ({ side, place }) => pixels[side][place],
    pointAt(x, y) {
      let [nearest, least] = [null, REACH];
      for (const side of [0, 1]) {
        for (let place = 0; place < counts[side]; place++) {
          const distance = Math.hypot(pixels[side][place][0] - x, pixels[side][place][1] - y);
          if (distance < least) [nearest, least] = [{ side, place }, distance];
        }
      }
      return nearest;
    },
    mark({ side, place }, own) {
      const lines = own.map(line);
      stroke(pen, INK, 1.8, lines);
      discs(pen, [pixels[side][place], ...lines.flat()].map((end) => [...end, radius + 3]));
      pen.stroke();
    },
  };
}
