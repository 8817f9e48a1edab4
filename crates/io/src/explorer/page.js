// The controls, the tables and the readouts. Users' text goes in through textContent alone.
const element = (id) => document.getElementById(id);
const path = new Path(JSON.parse(element("data").textContent));
const slider = element("slider");
const TABLE_ROWS = 6;

// The slider covers the breakpoints and a little more. Its top end stands for the end of the path.
const lowest = path.starts[0] || (path.breakpoints[0] ?? Math.min(1, path.end) / 10) / 2;
const highest = Math.min(path.end, 4 * (path.breakpoints.at(-1) ?? 25 * lowest));
const decades = [lowest, highest].map(Math.log10);
const rhoAt = (share) => (share >= 1 ? path.end : Math.max(lowest, 10 ** (decades[0] + share * (decades[1] - decades[0]))));
const shareOf = (rho) => Math.max(0, Math.min(1, (Math.log10(rho) - decades[0]) / (decades[1] - decades[0])));
let current;

function fillTable(s, marginals) {
  const { weights, onsets, labels } = path.sides[s];
  const share = (k) => marginals[k] / weights[k];
  const points = weights.map((_, k) => k).filter((k) => weights[k] > 0);
  const idle = points.filter((k) => marginals[k] === 0).length;
  element(`caption-${s}`).textContent = `${idle} of ${points.length} ${s ? "targets" : "sources"} unmatched`;
  const onset = (k) => onsets[k] ?? Number.MAX_VALUE;
  const short = points.filter((k) => share(k) < 0.995).sort((a, b) => share(a) - share(b) || onset(b) - onset(a));
  element(`rows-${s}`).replaceChildren(...short.slice(0, TABLE_ROWS).map((k) => {
    const row = document.createElement("tr");
    const joins = onsets[k] === null ? "never" : format(onsets[k]);
    for (const text of [labels?.[k] ?? k, format(weights[k], 3), `${Math.round(100 * share(k))}%`, joins]) {
      row.insertCell().textContent = text;
    }
    return row;
  }));
}

function show(rho) {
  current = Math.min(path.end, Math.max(path.starts[0] || Number.MIN_VALUE, rho));
  const plan = path.planAt(current);
  const sum = (term) => plan.entries.reduce((total, entry) => total + term(entry), 0);
  const totals = { mass: sum((entry) => entry[2]), cost: sum((entry) => entry[2] * entry[3]), support: plan.entries.length };
  slider.value = shareOf(current) * slider.max;
  element("rho").value = format(current);
  (path.sides[0].points ? drawClouds : drawMatrix)(element("plan"), path.sides, plan);
  const samples = Array.from({ length: 400 }, (_, k) => path.curveAt(rhoAt(k / 399)));
  for (const name of ["mass", "cost", "support"]) {
    element(name).textContent = name === "support" ? totals[name] : format(totals[name], 5);
    drawCurve(element(`${name}-curve`), samples.map((sample) => sample[name]), decades, shareOf(current), totals[name]);
  }
  plan.marginals.forEach((marginals, s) => fillTable(s, marginals));
}

function listen() {
  slider.oninput = () => show(rhoAt(slider.value / slider.max));
  element("previous").onclick = () => show(path.breakpoints.findLast((rho) => rho < current) ?? lowest);
  element("next").onclick = () => show(path.breakpoints.find((rho) => rho > current) ?? path.end);
  element("rho").onchange = ({ target }) => show(parse(target.value) ?? current);
  window.onresize = () => show(current);
  for (const canvas of element("curves").querySelectorAll("canvas")) {
    canvas.onpointerdown = canvas.onpointermove = ({ buttons, offsetX }) => {
      const { left, right } = CURVE_MARGIN;
      if (buttons) show(rhoAt((offsetX - left) / (canvas.clientWidth - left - right)));
    };
  }
}

function parse(text) {
  const rho = /^\s*(inf|∞)/i.test(text) ? Infinity : Number(text);
  return rho > 0 ? rho : null;
}

function describe() {
  document.title = element("title").textContent = path.title;
  const [n, m] = path.sides.map((side) => side.weights.length);
  const kind = path.semiRelaxed ? "Semi-relaxed L2 path" : "L2 path";
  const ending = path.end < Infinity ? `, up to ρ = ${format(path.end)}` : "";
  const status = path.status === "optimal" ? "" : ` (${path.status})`;
  element("subtitle").textContent = `${kind}: ${n} sources, ${m} targets, ${path.breakpoints.length} breakpoints${ending}${status}`;
  const keys = ["● sources", "● targets"].map((text, s) => {
    const key = Object.assign(document.createElement("b"), { textContent: text });
    key.style.color = COLOURS[s];
    return key;
  });
  const hint = path.sides[0].points ? "A ring is a point's weight, and its filling the mass matched." : "Pale bars are weights, and solid bars the mass matched.";
  element("legend").replaceChildren(...keys, hint);
}

describe();
if (path.starts.length) {
  listen();
  // A link may name its rho, as in page.html#rho=2.5.
  const asked = parse(new URLSearchParams(location.hash.slice(1)).get("rho") ?? "");
  show(asked ?? path.breakpoints[path.breakpoints.length >> 1] ?? rhoAt(0.5));
}
