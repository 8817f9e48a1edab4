// The plan at any rho as a mixture of two stored ones, its *frames*. frames.rs says how they are written.
import { arrayOf, bytesOf, lastUpTo, laterShare, path } from "./data.js";

const frameRhos = path.frames?.map((frame) => frame.rho ?? Infinity);

// Calls `visit(source, target, mass)` for each link of a frame.
function forEachLink(frame, visit) {
  const bytes = bytesOf(frame.pairs);
  let [at, source] = [0, 0];
  const nextNumber = () => {
    let number = 0;
    for (let factor = 1; ; factor *= 128) {
      number += (bytes[at] % 128) * factor;
      if (bytes[at++] < 128) return number;
    }
  };
  for (const mass of arrayOf(Float32Array, frame.masses)) {
    source += nextNumber();
    visit(source, nextNumber(), mass * path.massUnit);
  }
}

// The one or two frames of the plan at `rho`, each with its share.
function partsAt(rho) {
  const k = lastUpTo(frameRhos, rho);
  const share = laterShare(frameRhos[k], frameRhos[k + 1], rho);
  return [[path.frames[k], 1 - share], [path.frames[k + 1], share]].filter((part) => part[1] > 0);
}

// Where the page lacks some links, the frames also have the marginals and the mass between the groups.
export function mixtureAt(rho) {
  const parts = partsAt(rho);
  const links = new Map();
  for (const [frame, share] of parts) {
    forEachLink(frame, (source, target, mass) => {
      const key = source * path.sides[1].weights.length + target;
      links.set(key, [source, target, (links.get(key)?.[2] ?? 0) + share * mass]);
    });
  }
  if (path.linkedEvery === 1) return { links: [...links.values()] };
  const mixed = (read) => {
    const [first, second = first] = parts.map(([frame]) => read(frame));
    return Float64Array.from(first, (number, k) => parts[0][1] * number + (1 - parts[0][1]) * second[k]);
  };
  const marginalOf = (frame, side) =>
    Float64Array.from(arrayOf(Uint16Array, frame.roots[side]), (root, k) => (root / path.rootUnit) ** 2 * (path.sides[side].weights[k] || path.massUnit));
  const marginals = [0, 1].map((side) => mixed((frame) => marginalOf(frame, side)));
  return { links: [...links.values()], marginals, between: path.groupNames && mixed((frame) => frame.between) };
}
