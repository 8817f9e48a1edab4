// The picture of the plan, its legend, and the ways to pick a point in it: by pointer, touch or keyboard.
import { GROUP_COLOURS, SIDE_COLOURS } from "./canvas.js";
import { drawClouds } from "./clouds.js";
import { SIDE_NAMES, path } from "./data.js";
import { element, make, withSwatch, wrap } from "./dom.js";
import { format, percent } from "./format.js";
import { darkestMass, drawMatrix } from "./matrix.js";
import { linksOf, showTip } from "./tip.js";

export const VIEWS = path.sides[0].points ? ["points", "matrix"] : ["matrix"];

const planCanvas = element("plan");

// `unmarked` is a copy of the picture with no point in focus, which is far quicker to restore than to draw.
const picture = { plan: null, drawing: null, unmarked: document.createElement("canvas"), focus: null };

export function drawPicture(plan, view) {
  picture.plan = plan;
  picture.drawing = (view === "points" ? drawClouds : drawMatrix)(planCanvas, plan);
  Object.assign(picture.unmarked, { width: planCanvas.width, height: planCanvas.height });
  if (planCanvas.width > 0) picture.unmarked.getContext("2d").drawImage(planCanvas, 0, 0);
  focusOn(picture.focus);
  fillLegend(plan, view);
}

// `focus` is a side and a place, or null.
export function focusOn(focus, pixel) {
  const pen = planCanvas.getContext("2d");
  if (picture.focus) {
    pen.clearRect(0, 0, planCanvas.clientWidth, planCanvas.clientHeight);
    pen.drawImage(picture.unmarked, 0, 0, planCanvas.clientWidth, planCanvas.clientHeight);
  }
  picture.focus = focus;
  element("tip").hidden = !focus;
  if (!focus) return;
  picture.drawing.mark(focus, linksOf(focus, picture.plan));
  showTip(focus, picture.plan, pixel ?? picture.drawing.pixelOf(focus));
}

// The arrow keys go through the sources and then the targets, and Home and End to the first and the last.
function onKey(event) {
  const [sources, targets] = path.sides.map((side) => side.listed);
  const at = picture.focus ? picture.focus.side * sources + picture.focus.place : -1;
  const goal = { ArrowRight: at + 1, ArrowDown: at + 1, ArrowLeft: at - 1, ArrowUp: at - 1, Home: 0, End: sources + targets - 1 }[event.key];
  if (event.key === "Escape") focusOn(null);
  if (goal === undefined) return;
  event.preventDefault();
  const next = Math.max(0, Math.min(sources + targets - 1, goal));
  focusOn(next < sources ? { side: 0, place: next } : { side: 1, place: next - sources });
}

export function listenToPicture() {
  const pick = ({ offsetX, offsetY }) => focusOn(picture.drawing.pointAt(offsetX, offsetY), [offsetX, offsetY]);
  planCanvas.onpointerdown = planCanvas.onpointermove = pick;
  // A finger leaves as soon as it is lifted, and its point must stay.
  planCanvas.onpointerleave = ({ pointerType }) => pointerType === "mouse" && focusOn(null);
  planCanvas.onkeydown = onKey;
}

function fillLegend(plan, view) {
  const hasGroups = view === "points" && path.groupNames;
  const keys = hasGroups
    ? [make("b", "● sources"), make("b", "◆ targets"), ...path.groupNames.map((name, group) => withSwatch("b", name, GROUP_COLOURS[group]))]
    : SIDE_NAMES.map((name, side) => withSwatch("b", `${name}s`, SIDE_COLOURS[side]));
  const notes = [];
  if (view === "matrix") {
    keys.push(wrap("b", ["a pair's mass: 0", make("span", "", { className: "swatch shades" }), format(darkestMass(plan), 2)]));
    notes.push("Pale bars are weights, and solid bars the mass matched.");
  } else {
    notes.push("A ring is a point's weight, and its filling the mass matched.");
  }
  notes.push("Hover, tap or use the arrow keys for a point's partners.");
  if (view === "points" && path.components) {
    notes.push(`The points are drawn on the first two principal components of their ${path.components[0]} coordinates, which hold ${percent(path.components[1])} of the variance.`);
  }
  if (path.sides.some((side) => side.listed < side.count)) notes.push(`A sample of ${path.sides[0].listed} sources and ${path.sides[1].listed} targets is drawn.`);
  if (path.linkedEvery > 1) notes.push(`Links are drawn for one of these points in ${path.linkedEvery}.`);
  if (!path.holdsEveryPlan) notes.push(`The picture and the tables are approximate, since the page holds the plan at only ${path.frames.length} values of ρ.`);
  element("legend").replaceChildren(...keys, " ", notes.join(" "));
}
