// Numbers, times and names as people read them.

const ABSENT = "–";
const significant = (value, digits, options) =>
  value.toLocaleString("en", { maximumSignificantDigits: digits, ...options });

/** Four significant digits, but never rounded before the decimal point. */
export function number(value) {
  if (value == null) return ABSENT;
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-5)) return value.toExponential(3);
  return size >= 1000 ? value.toLocaleString("en", { maximumFractionDigits: 0 }) : significant(value || 0, 4);
}

/** An estimate, to the decimal place of the third digit of its standard error. */
export function estimated(value, se) {
  const places = Math.max(0, 2 - Math.floor(Math.log10(se)));
  if (value == null || !(places <= 10)) return number(value);
  return value.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places });
}

/** Every digit: a rounded boundary would put units in the wrong stratum. */
export const exact = (value) => (value == null ? ABSENT : significant(value, 21));

/** For the ticks of an axis. */
export function compact(value) {
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-6)) return significant(value, 12, { notation: "scientific" });
  return significant(value, 12, { notation: size >= 1e6 ? "compact" : "standard" });
}

/** What is left of a zero after rounding errors is shown as one. */
export const settled = (value) => (Math.abs(value) < 1e-12 && value !== null ? 0 : value);

export const percent = (fraction, { padded } = {}) =>
  fraction == null
    ? ABSENT
    : `${significant(100 * settled(fraction), 3, padded && { minimumSignificantDigits: 3 })}\u00a0%`;
/** Rounded up, so that "at most" stays true. */
export const percentAtMost = (fraction) =>
  `${significant(100 * fraction, 3, { roundingMode: "ceil" })}\u00a0%`;
export const counted = (count, noun, plural = `${noun}s`) =>
  `${number(count)} ${count === 1 ? noun : plural}`;
export function bytes(count) {
  const power = Math.min(3, Math.floor(Math.log10(count || 1) / 3));
  return `${significant(count / 1000 ** power, 3)}\u00a0${["bytes", "kB", "MB", "GB"][power]}`;
}
export const listed = (names) => [names].flat().join(", ");
export const moment = (time) =>
  new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

const SYMBOLS = ["n", "N", "cv", "sd", "se", "df", "mse", "a", "b", "c", "r"];

/** A name of the API as a heading. */
export function heading(name) {
  const words = name.replaceAll(/[_-]/g, " ");
  return SYMBOLS.includes(words.split(" ")[0]) ? words : words[0].toUpperCase() + words.slice(1);
}
