// Users' text goes into the page through textContent alone.

export const element = (id) => document.getElementById(id);

export function make(tag, textContent = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent }, properties);
}

export function wrap(tag, children) {
  const parent = document.createElement(tag);
  for (const child of children) parent.append(child);
  return parent;
}

// A name in the text's own colour, which is readable, after a square of its own colour.
export function withSwatch(tag, name, colour) {
  const swatch = make("span", "", { className: "swatch" });
  swatch.style.background = colour;
  return wrap(tag, [swatch, name]);
}
