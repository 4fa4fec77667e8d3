// Numbers, rates and times as people read them.

const SPANS = [["d", 86400], ["h", 3600], ["min", 60]];
const PREFIXES = ["", "k", "M", "G", "T", "P"];

export const ARROWS = { up: "▲", down: "▼" };
export const spellTime = (text) => text.replace("T", " ").replace(/Z$/, "").replace(/:00$/, "");
export const spellMoment = (ms) => spellTime(new Date(ms).toISOString().replace(".000", ""));

export function spellNumber(value) {
  const digits = value < 1 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: value < 100 ? 1 : 0 };
  return value.toLocaleString("en", digits);
}

export function spellSeconds(seconds) {
  const [unit, size] = SPANS.find(([, size]) => seconds >= size) ?? ["s", 1];
  return `${spellNumber(Math.round((10 * seconds) / size) / 10 || seconds)}\u00a0${unit}`;
}

export function spellBandwidth(bytes, seconds) {
  const rate = Number(((8 * bytes) / seconds).toPrecision(3));
  const power = Math.max(PREFIXES.findLastIndex((_, power) => rate >= 1000 ** power), 0);
  return `${Number((rate / 1000 ** power).toPrecision(3))} ${PREFIXES[power]}bit/s`;
}
