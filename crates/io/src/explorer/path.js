function lastUpTo(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle; else high = middle;
  }
  return low;
}

// The plan at any rho, rebuilt from the stays as the library does it.
class Path {
  constructor(data) {
    Object.assign(this, data, { end: data.end ?? Infinity });
    this.rows = data.sides[0].weights.length;
    this.weights = [...data.sides[0].weights, ...data.sides[1].weights.map((w) => -w)];
    this.breakpoints = data.starts.filter((rho) => rho > 0);
    this.curveRhos = data.curve.map((point) => point[0] ?? Infinity);
  }

  // Between two points of the curve, mass and cost are linear in 1 / rho.
  curveAt(rho) {
    const k = Math.min(lastUpTo(this.curveRhos, rho), this.curve.length - 2);
    const [from, to] = [this.curveRhos[k], this.curveRhos[k + 1]];
    const share = from > 0 ? (1 / from - 1 / rho) / (1 / from - 1 / to) : 0;
    const [mass, cost] = [1, 2].map((at) => (1 - share) * this.curve[k][at] + share * this.curve[k + 1][at]);
    return { mass, cost, support: this.curve[k][3] };
  }

  // Returns [row, column, mass, cost] for each pair, and each node's marginal.
  planAt(rho) {
    const { rows, weights } = this;
    const segment = lastUpTo(this.starts, rho);
    const arcs = weights.map(() => []);
    for (const [row, column, cost, first, end] of this.stays) {
      if (first <= segment && segment < end) {
        arcs[row].push([rows + column, -cost]);
        arcs[rows + column].push([row, cost]);
      }
    }
    const [q, supply, marginals] = [0, 0, 0].map(() => new Float64Array(weights.length));
    const parents = new Int32Array(weights.length).fill(-1);
    const softness = (k) => (k < rows || !this.semiRelaxed ? 1 : 0);
    const entries = [];
    for (let root = 0; root < rows; root++) {
      if (parents[root] >= 0) continue;
      parents[root] = root;
      const tree = [root];
      let [surplus, offset, soft] = [0, 0, 0];
      for (const k of tree) {
        surplus += weights[k];
        offset += softness(k) * q[k];
        soft += softness(k);
        for (const [other, rise] of arcs[k]) {
          if (parents[other] >= 0) continue;
          [parents[other], q[other]] = [k, q[k] + rise];
          tree.push(other);
        }
      }
      for (const k of tree.slice(1).reverse()) {
        const parent = parents[k];
        supply[k] += weights[k] - softness(k) * (surplus / soft + (q[k] - offset / soft) / rho);
        supply[parent] += supply[k];
        const mass = k < rows ? supply[k] : -supply[k];
        if (mass > 1e-12 * (Math.abs(weights[k]) + Math.abs(weights[parent]))) {
          entries.push([Math.min(k, parent), Math.max(k, parent) - rows, mass, k < rows ? q[k] - q[parent] : q[parent] - q[k]]);
          marginals[k] += mass;
          marginals[parent] += mass;
        }
      }
    }
    return { entries, marginals: [marginals.subarray(0, rows), marginals.subarray(rows)] };
  }
}
