// The page's state, and the controls that change it.
import { readAddress, writeAddress } from "./address.js";
import { drawCurve, shareUnder } from "./curves.js";
import { path } from "./data.js";
import { element } from "./dom.js";
import { fillExport } from "./export.js";
import { boundsAt, values } from "./figures.js";
import { format, formatBounds, formatRho, parseRho } from "./format.js";
import { fillGroups } from "./groups.js";
import { VIEWS, drawPicture, listenToPicture } from "./picture.js";
import { holdsWholePlans, planAt } from "./plan.js";
import { middleRho, roundRhoAt, shareOf, stops } from "./scale.js";
import { fillUnmatched } from "./unmatched.js";

const CURVES = ["mass", "value", "cost"];

const slider = element("slider");
const state = { rho: NaN, view: VIEWS[0] };

function say(mistake) {
  Object.assign(element("message"), { hidden: !mistake, textContent: mistake ?? "" });
  element("rho").ariaInvalid = Boolean(mistake);
}

function render() {
  const { rho, view } = state;
  const [plan, bounds] = [planAt(rho), boundsAt(rho)];
  for (const name of CURVES) {
    element(name).textContent = formatBounds(bounds[name]);
    drawCurve(element(`${name}-curve`), name, rho);
  }
  const pairs = holdsWholePlans ? ` The plan has ${plan.links.length} pairs.` : "";
  element("accuracy").textContent = path.isExact ? `These figures are exact.${pairs}` : "Each range is proven to hold the figure of the optimal plan.";
  for (const other of VIEWS) element(`view-${other}`).ariaPressed = other === view;
  drawPicture(plan, view);
  fillExport(plan, rho);
  fillGroups(plan);
  for (const side of [0, 1]) fillUnmatched(plan, side);
}

function show(rho, view = state.view) {
  Object.assign(state, { rho, view });
  say(null);
  element("rho").value = formatRho(rho);
  slider.value = shareOf(rho) * slider.max;
  slider.ariaValueText = `rho ${format(rho)}`;
  writeAddress({ rho: formatRho(rho), ...(view !== VIEWS[0] && { view }) });
  render();
}

// Shows the rho of a `text`, or says why it cannot.
function ask(text, view) {
  const { rho, mistake } = parseRho(text);
  if (mistake) return say(mistake);
  if (rho >= path.start && rho <= path.end) return show(rho, view);
  const option = rho > path.end ? "a larger --rho-max (rho_max in Python)" : "a smaller --rho-min (rho_min in Python)";
  say(`The path runs from ρ = ${format(path.start)} to ${format(path.end)}. To reach ${format(rho)}, trace it again with ${option}.`);
}

function followAddress() {
  const fields = readAddress();
  ask(fields.get("rho") ?? formatRho(state.rho), VIEWS.includes(fields.get("view")) ? fields.get("view") : VIEWS[0]);
}

function listen() {
  slider.oninput = () => show(roundRhoAt(slider.value / slider.max));
  element("previous").onclick = () => show(stops.findLast((rho) => rho < state.rho) ?? state.rho);
  element("next").onclick = () => show(stops.find((rho) => rho > state.rho) ?? path.end);
  element("rho").onchange = ({ target }) => ask(target.value);
  for (const view of VIEWS) element(`view-${view}`).onclick = () => show(state.rho, view);
  for (const canvas of CURVES.map((name) => element(`${name}-curve`))) {
    const follow = ({ clientX }) => show(roundRhoAt(shareUnder(canvas, clientX - canvas.getBoundingClientRect().left)));
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      follow(event);
    };
    canvas.onpointermove = (event) => canvas.hasPointerCapture(event.pointerId) && follow(event);
  }
  listenToPicture();
  window.onhashchange = followAddress;
  window.onresize = render;
}

function describe() {
  document.title = element("title").textContent = path.title;
  const kind = `${path.semiRelaxed ? "Semi-relaxed " : ""}${path.penalty.toUpperCase()} path`;
  const accuracy = path.tolerance ? `, within ${format(100 * path.tolerance)}% of the optimal value at every ρ` : "";
  const ending = path.end > 0 && path.end < Infinity ? `, up to ρ = ${format(path.end)}` : "";
  const status = path.status === "optimal" ? "" : ` (ended early: ${path.status.replace("_", " ")})`;
  element("subtitle").textContent = `${kind}: ${path.sides[0].count} sources, ${path.sides[1].count} targets${accuracy}${ending}${status}`;
  element("views").hidden = VIEWS.length < 2;
}

describe();
if (values.rho.length > 0) {
  listen();
  show(path.opensAt ? Number(path.opensAt.replace("inf", "Infinity")) : middleRho());
  if (location.hash) followAddress();
} else {
  element("controls").hidden = element("results").hidden = true;
  say("The path ended before its first plan was found, so there is nothing to show. Trace it again with more time.");
}
