// What the pictures share.

export const SIDE_COLOURS = ["#0072b2", "#d55e00"];
export const GROUP_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6a3d9a", "#8c6d31", "#b5bd00", "#e31a1c", "#1c2127", "#8a949f"];
export const [INK, MUTED, RULE] = ["#1c2127", "#525d6b", "#dfe3e8"];

export function extent(numbers) {
  return numbers.reduce(([low, high], number) => [Math.min(low, number), Math.max(high, number)], [Infinity, -Infinity]);
}

export function blank(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, Arial, sans-serif";
  return { pen, width, height };
}

export function stroke(pen, colour, width, lines) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (const line of lines) line.forEach(([x, y], k) => (k ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  pen.stroke();
}

export function label(pen, text, x, y, align) {
  Object.assign(pen, { fillStyle: MUTED, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

export function discs(pen, circles) {
  pen.beginPath();
  for (const [x, y, radius] of circles) {
    pen.moveTo(x + radius, y);
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  }
}
