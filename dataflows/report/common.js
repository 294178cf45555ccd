"use strict";
// What the report and the console share. Text from the data enters the page only through `element`, as text nodes.

const MINUTE = 60,
  HOUR = 3600,
  DAY = 86400;
const AXIS_HEIGHT = 20;

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const element = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const shape = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const count = (number) => number.toLocaleString("en");
const timeText = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ").replace(/:00$/, "");

function durationText(seconds) {
  const [unit, size] = [
    ["d", DAY],
    ["h", HOUR],
    ["min", MINUTE],
  ].find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${Number((seconds / size).toFixed(1))} ${unit}`;
}

/** A number with enough digits to show a difference of `resolution`. */
function numberText(number, resolution = 0) {
  if (number == null) return "";
  const size = Math.abs(number);
  const needed = resolution && size ? Math.ceil(Math.log10(size / Math.abs(resolution))) + 1 : 0;
  const rounded = Number(number.toPrecision(Math.min(Math.max(needed, 4), 15)));
  const plain = size === 0 || (size >= 1e-4 && size < 1e9);
  return plain ? rounded.toLocaleString("en", { maximumFractionDigits: 18 }) : rounded.toExponential();
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step + 1e-9) - first + 1, 50) || 0;
  return Array.from({ length }, (_, index) => (first + index) * step || 0);
}

function numberTicks(low, high, most) {
  const least = (high - low) / most,
    power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  return multiples(low, high, step).map((at) => ({ at, text: numberText(at, step) }));
}

/** A unit is what to multiply a number by, and what to write after it. */
const unitText = (number, resolution, [factor, suffix]) => numberText(number * factor, resolution * factor) + suffix;

const unitTicks = (low, high, most, [factor, suffix]) =>
  numberTicks(low * factor, high * factor, most).map(({ at, text }) => ({ at: at / factor, text: text + suffix }));

const TIME_STEPS = [
  1,
  5,
  15,
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  30 * MINUTE,
  HOUR,
  2 * HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  DAY,
  2 * DAY,
  3 * DAY,
  4 * DAY,
  7 * DAY,
  14 * DAY,
  28 * DAY,
  56 * DAY,
  91 * DAY,
  182 * DAY,
  365 * DAY,
];

function timeTicks(from, to, width) {
  const least = (to - from) / Math.max(width / 84, 4);
  const step = TIME_STEPS.find((each) => each >= least) ?? Math.ceil(least / DAY) * DAY;
  const day = { month: "short", day: "numeric", year: step >= 28 * DAY ? "numeric" : undefined, timeZone: "UTC" };
  const text = (at) => (at % DAY ? timeText(at).slice(11) : new Date(at * 1000).toLocaleDateString("en", day));
  return multiples(from, to, step).map((at) => ({ at, text: text(at) }));
}

/** Maps `from`..`to` onto `start`..`end`. */
const scale = (from, to, start, end) => (value) => start + ((value - from) / (to - from || 1)) * (end - start);
