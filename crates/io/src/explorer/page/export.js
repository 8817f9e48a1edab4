// Ways to take a choice of rho away: the command that solves at it, and the plan as a file.
import { path } from "./data.js";
import { element, make } from "./dom.js";
import { formatRho } from "./format.js";
import { holdsWholePlans } from "./plan.js";

// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
function inert(name) {
  const isFormula = /^\s*[=+\-@]/.test(name) && !/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(name);
  const text = isFormula ? `'${name}` : name;
  return /[,;\t|"\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

// In the form that `--plan plan.csv` writes.
function csvOf({ links }) {
  const named = [0, 1].filter((side) => path.sides[side].labels);
  const header = ["source", "target", "mass", ...named.map((side) => (side ? "target_label" : "source_label"))];
  // Frames keep their masses in single precision.
  const massOf = (link) => (path.stays ? link[2] : Number(link[2].toPrecision(7)));
  const rowOfLink = (link) => [link[0], link[1], massOf(link), ...named.map((side) => inert(path.sides[side].labels[link[side]]))];
  const sorted = links.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]);
  return [header, ...sorted.map(rowOfLink)].map((row) => `${row.join(",")}\n`).join("");
}

function download(plan, rho) {
  const href = URL.createObjectURL(new Blob([csvOf(plan)], { type: "text/csv" }));
  make("a", "", { href, download: `plan-${formatRho(rho)}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A notebook's frame may not use the clipboard. The command is then left selected.
async function copyCommand() {
  getSelection().selectAllChildren(element("command"));
  try {
    await navigator.clipboard.writeText(element("command").textContent);
    element("copy").textContent = "Copied";
  } catch {
    element("copy").textContent = "Press Ctrl-C";
  }
}

export function fillExport(plan, rho) {
  const hasCommand = Boolean(path.command) && rho < Infinity;
  Object.assign(element("command"), { hidden: !hasCommand, textContent: path.command?.join(formatRho(rho)) });
  Object.assign(element("copy"), { hidden: !hasCommand, textContent: "Copy", onclick: copyCommand });
  Object.assign(element("download"), { disabled: !holdsWholePlans, onclick: () => download(plan, rho) });
  const notes = [];
  if (path.command && !hasCommand) notes.push("This is the limit of the plans. Choose a finite ρ for a command.");
  if (!holdsWholePlans) notes.push("The whole plan is too large for this page.");
  else if (!path.isExact) notes.push("The download is the path's plan, which is optimal only to within its tolerance.");
  element("export-note").textContent = notes.join(" ");
}
