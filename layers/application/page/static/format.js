// Numbers, units and times as the operator reads them.

export const ABSENT = "–";

const unit = (name, scale) => ({ name, scale, offset: 0 });
export const PERCENT = unit("%", 0.01);
export const RPM = unit("rpm", 1);

/** The unit for a value of this size: a site's unit of length, say, has a `smaller` one. */
export const sized = (shown, value) =>
  shown.smaller && Math.abs(value) < shown.least ? sized(shown.smaller, value) : shown;

export const unitName = ({ name }) => name.replace("deg", "°").replace("m3", "m³").replace(/^ug/, "µg");

export const fromSi = (value, { scale, offset }) => (value == null ? null : (value - offset) / scale);

/** Digits are grouped by a narrow space, which no country reads as a decimal mark. */
export function number(value, digits = 4) {
  if (value == null) return ABSENT;
  const size = Math.abs(value);
  if (size < 1e-7) return "0";
  const zeros = Math.floor(Math.log10(size));
  const decimals = Math.max(0, (size < 0.1 ? 2 : size < 1 ? 3 : digits) - 1 - zeros);
  const text = size.toFixed(decimals);
  return (value < 0 ? "−" : "") + (size < 1e4 ? text : text.replace(/\B(?=(\d{3})+$)/g, "\u202f"));
}

export const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "").replace("-", "−");

/** An SI value with its unit, or null. */
export function quantity(value, shown, digits) {
  if (value == null) return null;
  const chosen = sized(shown, value);
  return `${number(fromSi(value, chosen), digits)}\u00a0${unitName(chosen)}`.trimEnd();
}

const STATES = { 0: ["Closed", "Stopped"], 0.5: ["In transit", "In transit"], 1: ["Open", "Running"] };
export const stateWord = (value, link) => STATES[value]?.[link?.kind === "compressor" ? 1 : 0];

export const percent = (share) => (share == null ? null : `${fixed(100 * share, 1)}\u00a0%`);

export const interval = (low, high, shown, digits) =>
  low == null || high == null ? null : `${number(fromSi(low, shown), digits)} to ${quantity(high, shown, digits)}`;

export function duration(seconds) {
  const [size, name] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  const amount = seconds / size;
  return `${amount < 10 && size > 60 ? +amount.toFixed(1) : Math.round(amount)}\u00a0${name}`;
}

/** "model_failure" -> "Model failure" */
export const words = (key) => key.charAt(0).toUpperCase() + key.slice(1).replaceAll("_", " ");

/** A function from a Date, ISO text or milliseconds to "2026-01-31 14:05:00" in the zone. */
export function clockIn(timeZone) {
  // Swedish is the locale that writes dates as ISO 8601 does.
  const format = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  return (time) => (time == null ? ABSENT : format.format(new Date(time)));
}
