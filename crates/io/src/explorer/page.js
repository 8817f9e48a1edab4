// The controls, the tables and the readouts. Users' text goes in through textContent alone.
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const path = data.frames ? new Frames(data) : new ExactPath(data);
const slider = element("slider");
const [TABLE_ROWS, TIP_PARTNERS, HOVER_REACH] = [6, 6, 12];

// The slider's top end stands for the end of the path.
const decades = [path.lowest, path.highest].map(Math.log10);
const rhoAt = (share) => (share >= 1 ? path.end : Math.max(path.lowest, 10 ** (decades[0] + share * (decades[1] - decades[0]))));
const shareOf = (rho) => Math.max(0, Math.min(1, (Math.log10(rho) - decades[0]) / (decades[1] - decades[0])));
const percent = (share) => `${Math.round(100 * share)}%`;
const nameOf = (s, k) => path.sides[s].labels?.[k] ?? path.sides[s].indices[k];
const make = (tag, textContent, style = {}) => {
  const made = Object.assign(document.createElement(tag), { textContent });
  Object.assign(made.style, style);
  return made;
};
const rowOf = (cells) => {
  const row = document.createElement("tr");
  row.append(...cells);
  return row;
};
let [current, plan, places] = [];
let showsPoints = Boolean(path.sides[0].points);

function fillTable(s, marginals) {
  const { weights, onsets, drawn, count } = path.sides[s];
  const share = (k) => marginals[k] / weights[k];
  element(`caption-${s}`).textContent = `${plan.short[s]} of ${count} ${s ? "targets" : "sources"} less than half matched`;
  const onset = (k) => onsets[k] ?? Number.MAX_VALUE;
  const short = [...weights.slice(0, drawn).keys()].filter((k) => weights[k] > 0 && share(k) < 0.995);
  short.sort((a, b) => share(a) - share(b) || onset(b) - onset(a));
  const cells = (k) => [nameOf(s, k), format(weights[k], 3), percent(share(k)), onsets[k] === null ? "never" : format(onsets[k])];
  element(`rows-${s}`).replaceChildren(...short.slice(0, TABLE_ROWS).map((k) => rowOf(cells(k).map((text) => make("td", text)))));
}

// Each row is a group of sources: where its mass goes, and how much of its weight that is.
function fillGroups(between) {
  const names = path.groupNames;
  const [sources, targets] = path.sides.map((side) => [...new Set(side.groups)].sort((a, b) => a - b));
  const heading = (group) => make("th", names[group], { color: GROUP_COLOURS[group] });
  const rows = sources.map((group) => {
    const sent = between[group].slice(0, -1).reduce((sum, mass) => sum + mass, 0);
    const cell = (mass) => {
      const share = sent > 0 ? mass / sent : 0;
      const shaded = make("td", share >= 0.005 ? percent(share) : "·", { background: `rgba(0, 114, 178, ${0.5 * share})` });
      return Object.assign(shaded, { title: `A mass of ${format(mass)}` });
    };
    return rowOf([heading(group), ...targets.map((to) => cell(between[group][to])), make("td", format(sent, 3)), make("td", percent(sent / between[group].at(-1) || 0))]);
  });
  const header = rowOf([make("th", "From \\ to"), ...targets.map(heading), make("th", "Mass sent"), make("th", "Of its weight")]);
  element("groups").replaceChildren(make("caption", "Where each group's mass goes"), header, ...rows);
  element("groups").hidden = false;
}

function drawPlan(focus) {
  places = (showsPoints ? drawClouds : drawMatrix)(element("plan"), path.sides, plan, focus);
}

function show(rho) {
  current = path.nearest(rho);
  plan = path.planAt(current);
  slider.value = shareOf(current) * slider.max;
  element("rho").value = format(current);
  drawPlan();
  const samples = Array.from({ length: 400 }, (_, k) => path.curveAt(Math.min(rhoAt(k / 399), path.highest)));
  for (const [name, total] of Object.entries(plan.totals)) {
    element(name).textContent = name === "support" ? total : format(total, 5);
    drawCurve(element(`${name}-curve`), samples.map((sample) => sample[name]), decades, shareOf(current), total);
  }
  plan.marginals.forEach((marginals, s) => fillTable(s, marginals));
  if (plan.between) fillGroups(plan.between);
  explain();
}

// Names the point under the pointer, and its partners.
function hover({ offsetX, offsetY }) {
  let [focus, least] = [null, HOVER_REACH];
  places?.forEach((side, s) => side.slice(0, path.sides[s].drawn).forEach(([x, y], point) => {
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance < least) [focus, least] = [{ side: s, point }, distance];
  }));
  const tip = element("tip");
  if (focus || !tip.hidden) drawPlan(focus);
  tip.hidden = !focus;
  if (!focus) return;
  const { side, point } = focus;
  const title = (s, k) => `${s ? "target" : "source"} ${nameOf(s, k)}${path.groupNames ? ` (${path.groupNames[path.sides[s].groups[k]]})` : ""}`;
  const [weight, links] = [path.sides[side].weights[point], plan.entries.filter((entry) => entry[side] === point)];
  links.sort((a, b) => b[2] - a[2]);
  const partners = links.slice(0, TIP_PARTNERS).map((entry) => `${side ? "←" : "→"} ${title(1 - side, entry[1 - side])}: ${format(entry[2], 2)}`);
  const more = links.length > TIP_PARTNERS ? [`and ${links.length - TIP_PARTNERS} more`] : [];
  tip.textContent = [title(side, point), `${percent(plan.marginals[side][point] / weight || 0)} of its weight of ${format(weight, 3)}`, ...partners, ...more].join("\n");
  Object.assign(tip.style, { left: `${offsetX + 14}px`, top: `${offsetY + 14}px` });
}

function listen() {
  slider.oninput = () => show(rhoAt(slider.value / slider.max));
  element("previous").onclick = () => show(path.stops.findLast((rho) => rho < current) ?? path.lowest);
  element("next").onclick = () => show(path.stops.find((rho) => rho > current) ?? path.end);
  element("rho").onchange = ({ target }) => show(parse(target.value) ?? current);
  window.onresize = () => show(current);
  element("plan").onpointermove = hover;
  element("plan").onpointerleave = () => hover({ offsetX: -Infinity, offsetY: 0 });
  for (const view of ["points", "matrix"]) {
    element(`view-${view}`).onclick = () => {
      showsPoints = view === "points";
      show(current);
    };
  }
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

// The legend, which says what is drawn and what is left out.
function explain() {
  element("view-points").ariaPressed = showsPoints;
  element("view-matrix").ariaPressed = !showsPoints;
  const keys = showsPoints && path.groupNames
    ? [make("b", "● sources"), make("b", "◆ targets"), ...path.groupNames.map((name, group) => make("b", `■ ${name}`, { color: GROUP_COLOURS[group] }))]
    : ["● sources", "● targets"].map((text, s) => make("b", text, { color: COLOURS[s] }));
  const notes = [showsPoints ? "A ring is a point's weight, and its filling the mass matched. Hover for its partners." : "Pale bars are weights, and solid bars the mass matched."];
  if (showsPoints && path.components) {
    notes.push(`The points are drawn on the first two principal components of their ${path.components[0]} coordinates, which hold ${percent(path.components[1])} of the variance.`);
  }
  if (path.sides.some((side) => side.drawn < side.count)) {
    notes.push(`A sample of ${path.sides[0].drawn} sources and ${path.sides[1].drawn} targets is drawn and listed; the totals count all points.`);
  }
  if (plan.isThinned) notes.push(`Only the ${plan.entries.length} heaviest of their links are drawn.`);
  element("legend").replaceChildren(...keys.flatMap((key) => [key, " "]), notes.join(" "));
}

function describe() {
  document.title = element("title").textContent = path.title;
  const [n, m] = path.sides.map((side) => side.count);
  const kind = `${path.semiRelaxed ? "Semi-relaxed " : ""}${path.penalty.toUpperCase()} path`;
  const accuracy = path.tolerance ? `, within ${format(100 * path.tolerance)}% of the optimum at every ρ` : "";
  const ending = path.end < Infinity ? `, up to ρ = ${format(path.end)}` : "";
  const status = path.status === "optimal" ? "" : ` (${path.status})`;
  element("subtitle").textContent = `${kind}: ${n} sources, ${m} targets, ${path.breakpointCount} breakpoints${accuracy}${ending}${status}`;
  element("views").hidden = !showsPoints;
  for (const heading of document.querySelectorAll(".onset")) heading.textContent = path.penalty === "kl" ? "Half at ρ" : "Joins at ρ";
}

describe();
if (path.curve.length) {
  listen();
  // A link may name its rho, as in page.html#rho=2.5.
  const asked = parse(new URLSearchParams(location.hash.slice(1)).get("rho") ?? "");
  show(asked ?? path.stops[path.stops.length >> 1] ?? rhoAt(0.5));
}
