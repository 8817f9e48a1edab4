// Numbers as text, and back.

// The digits of a figure that is exact.
const EXACT_DIGITS = 6;

export function format(value, digits = 4) {
  if (!Number.isFinite(value)) return "∞";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

// With every digit, so that it reads back as the same number.
export const formatRho = (rho) => (rho === Infinity ? "inf" : String(rho).replace("e+", "e"));

// Neither a little nor nearly all is rounded to none or to all.
export function percent(share) {
  if (share > 1e-9 && share < 0.005) return "<1%";
  return share >= 0.995 && share < 1 - 1e-6 ? ">99%" : `${Math.round(100 * share)}%`;
}

// A range that is printed contains all from `low` to `high`, and has no more digits than its width allows.
export function formatBounds([low, high]) {
  const middle = low / 2 + high / 2;
  if (high - low <= 10 ** -(EXACT_DIGITS + 1) * Math.abs(middle) && Number.isFinite(middle)) return format(middle, EXACT_DIGITS);
  if (!Number.isFinite(high - low)) {
    const [end, round, words] = Number.isFinite(low) ? [low, Math.floor, "at least"] : [high, Math.ceil, "at most"];
    const unit = unitOf(Math.abs(end)) / 10;
    return Number.isFinite(end) ? `${words} ${format(round(end / unit) * unit)}` : "not known";
  }
  const unit = unitOf((high - low) / 2);
  const inUnits = (count) => format(count * unit, 12);
  const centre = Math.round(middle / unit);
  const radius = Math.ceil(Math.max(high / unit - centre, centre - low / unit));
  if (radius >= Math.abs(centre)) return `${inUnits(Math.floor(low / unit))} to ${inUnits(Math.ceil(high / unit))}`;
  const decimals = -Math.round(Math.log10(unit));
  const alike = (count) => (decimals > 0 && decimals < 10 ? (count * unit).toFixed(decimals) : inUnits(count));
  return `${alike(centre)} ± ${alike(radius)}`;
}

const unitOf = (size) => 10 ** Math.floor(Math.log10(size || 1));

// A rho, or else a sentence that says what is wrong with the `text`.
export function parseRho(text) {
  const trimmed = text.trim();
  if (/^\+?(inf|infinity|∞)$/i.test(trimmed)) return { rho: Infinity };
  if (/^\d*,\d+$/.test(trimmed)) return { mistake: `Write ρ with a decimal point and no comma, as in 0.5. “${trimmed}” was not used.` };
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(trimmed)) return { mistake: `“${trimmed}” is not a number. Write ρ as in 0.5 or 1e-3.` };
  return Number(trimmed) > 0 ? { rho: Number(trimmed) } : { mistake: "ρ must be above 0." };
}
