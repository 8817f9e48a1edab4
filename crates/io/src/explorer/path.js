function lastUpTo(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle; else high = middle;
  }
  return low;
}

class Path {
  constructor(data) {
    Object.assign(this, data, { start: data.range[0], end: data.range[1] ?? Infinity });
    this.curveRhos = data.curve.map((point) => point[0] ?? Infinity);
  }

  // Between two points of the curve, mass and cost are linear in 1 / rho, or constant under TV.
  curveAt(rho) {
    const k = Math.min(lastUpTo(this.curveRhos, rho), this.curve.length - 2);
    const [from, to] = [this.curveRhos[k], this.curveRhos[k + 1]];
    const share = from > 0 && this.penalty !== "tv" ? (1 / from - 1 / rho) / (1 / from - 1 / to) : 0;
    const [mass, cost] = [1, 2].map((at) => (1 - share) * this.curve[k][at] + share * this.curve[k + 1][at]);
    return { mass, cost, support: this.curve[k][3] };
  }
}

// The plans that the library has worked out at some rho, on a sample of the points.
class Frames extends Path {
  constructor(data) {
    super(data);
    this.stops = data.frames.map((frame) => frame.rho);
    [this.lowest, this.highest] = [this.stops[0], this.stops.at(-1)];
  }

  nearest(rho) {
    const k = lastUpTo(this.stops, rho);
    return rho * rho > this.stops[k] * this.stops[k + 1] ? this.stops[k + 1] : this.stops[k];
  }

  planAt(rho) {
    const { links, unit, shares, ...rest } = this.frames[lastUpTo(this.stops, rho)];
    const entries = Array.from({ length: links.length / 3 }, (_, k) => [links[3 * k], links[3 * k + 1], unit * links[3 * k + 2]]);
    const marginals = shares.map((side, s) => side.map((share, k) => (share / 1000) * this.sides[s].weights[k]));
    return { entries, marginals, ...rest };
  }
}

// The exact L2 plan at any rho, rebuilt from the stays as the library does it.
class ExactPath extends Path {
  constructor(data) {
    super(data);
    this.rows = data.sides[0].weights.length;
    this.weights = [...data.sides[0].weights, ...data.sides[1].weights.map((w) => -w)];
    this.stops = data.starts.filter((rho) => rho > 0);
    // The slider covers the breakpoints and a little more.
    this.lowest = this.start || (this.stops[0] ?? Math.min(1, this.end) / 10) / 2;
    this.highest = Math.min(this.end, 4 * (this.stops.at(-1) ?? 25 * this.lowest));
  }

  nearest(rho) {
    return Math.min(this.end, Math.max(this.start || Number.MIN_VALUE, rho));
  }

  planAt(rho) {
    const { entries, marginals } = this.forestAt(rho);
    const sum = (term) => entries.reduce((total, entry) => total + term(entry), 0);
    const totals = { mass: sum((entry) => entry[2]), cost: sum((entry) => entry[2] * entry[3]), support: entries.length };
    const short = this.sides.map(({ weights }, s) => weights.filter((weight, k) => marginals[s][k] < weight / 2).length);
    const between = this.groupNames?.map(() => Array(this.groupNames.length + 1).fill(0));
    if (between) {
      const [from, to] = this.sides.map((side) => side.groups);
      for (const [i, j, mass] of entries) between[from[i]][to[j]] += mass;
      this.sides[0].weights.forEach((weight, i) => (between[from[i]][between.length] += weight));
    }
    return { entries, marginals, totals, short, between };
  }

  // Returns [row, column, mass, cost] for each pair, and each node's marginal.
  forestAt(rho) {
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
