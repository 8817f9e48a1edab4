// The exact L2 plan at any rho, rebuilt from the stays of its pairs as the library does it.
import { arrayOf, lastUpTo, path } from "./data.js";
import { values } from "./figures.js";

// Each stay has a source, a target, its first segment and the first one without it.
const [stays, stayCosts] = path.stays ? [arrayOf(Uint32Array, path.stays.pairs), arrayOf(Float64Array, path.stays.costs)] : [];

// For each node, its neighbours and how much higher their potentials are. The targets follow the sources.
function arcsOn(segment, rows, nodes) {
  const arcs = Array.from({ length: nodes }, () => []);
  stayCosts.forEach((cost, k) => {
    const [row, column] = [stays[4 * k], rows + stays[4 * k + 1]];
    if (stays[4 * k + 2] <= segment && segment < stays[4 * k + 3]) {
      arcs[row].push([column, -cost]);
      arcs[column].push([row, cost]);
    }
  });
  return arcs;
}

// [source, target, mass] for each pair.
export function forestAt(rho) {
  const rows = path.sides[0].count;
  const weights = [...path.sides[0].weights, ...path.sides[1].weights.map((weight) => -weight)];
  const arcs = arcsOn(Math.min(lastUpTo(values.rho, rho), values.rho.length - 2), rows, weights.length);
  const [potentials, supplies] = [0, 0].map(() => new Float64Array(weights.length));
  const parents = new Int32Array(weights.length).fill(-1);
  const softness = (k) => (k < rows || !path.semiRelaxed ? 1 : 0);
  const links = [];
  for (let root = 0; root < rows; root++) {
    if (parents[root] >= 0) continue;
    parents[root] = root;
    const tree = [root];
    let [surplus, offset, soft] = [0, 0, 0];
    for (const k of tree) {
      surplus += weights[k];
      offset += softness(k) * potentials[k];
      soft += softness(k);
      for (const [other, rise] of arcs[k]) {
        if (parents[other] >= 0) continue;
        [parents[other], potentials[other]] = [k, potentials[k] + rise];
        tree.push(other);
      }
    }
    for (const k of tree.slice(1).reverse()) {
      const parent = parents[k];
      supplies[k] += weights[k] - softness(k) * (surplus / soft + (potentials[k] - offset / soft) / rho);
      supplies[parent] += supplies[k];
      const mass = k < rows ? supplies[k] : -supplies[k];
      const isRounding = mass <= 1e-12 * (Math.abs(weights[k]) + Math.abs(weights[parent]));
      if (!isRounding) links.push([Math.min(k, parent), Math.max(k, parent) - rows, mass]);
    }
  }
  return links;
}
