// A small chart of a series in its band, for the report and the console, and what charts of lines share.

const LETTER_WIDTH = 6.5;

/** The index of the first of the sorted `times` that is not before `time`. */
function bisect(times, time) {
  let low = 0,
    high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearest(times, time) {
  const after = Math.min(bisect(times, time), times.length - 1);
  return after > 0 && time - times[after - 1] < times[after] - time ? after - 1 : after;
}

function extent(numbers) {
  const known = numbers.filter((number) => number != null);
  if (!known.length) return [0, 1];
  const low = known.reduce((a, b) => Math.min(a, b)),
    high = known.reduce((a, b) => Math.max(a, b));
  const margin = high / 16 - low / 16 || Math.abs(high) / 10 || 1;
  return [low - margin, high + margin];
}

/** The band may widen the axis, but not so far that the values go flat. */
function valueExtent(values, band) {
  const [low, high] = extent(values),
    [bandLow, bandHigh] = extent([...values, ...band]),
    room = (high - low) / 2;
  return [Math.max(bandLow, low - room), Math.min(bandHigh, high + room)];
}

/** A range of a line's indices, split at its gaps. */
function stretches(line, start, end) {
  const found = [];
  for (let index = start; index < Math.min(end, line.times.length); index++) {
    if (index === start || line.times[index] - line.times[index - 1] > line.gap) found.push([]);
    found.at(-1).push(index);
  }
  return found;
}

function timeAxis(from, to, x, width, bottom, labelled) {
  return timeTicks(from, to, width).flatMap(({ at, text }) => [
    shape("line", { class: "grid", x1: x(at), x2: x(at), y1: 0, y2: bottom }),
    labelled && x(at) < x(to) - 14 ? shape("text", { x: x(at), y: bottom + 14, "text-anchor": "middle" }, text) : "",
  ]);
}

/**
 * `line` has times, values, low, high and the widest gap to draw across. `others` are lines with no band, by their class.
 * `during` is a class, a start and an end. Charts with the same `left` share their time axis.
 */
function bandChart({ from, to, line, unit, during, others = {} }, { width, height, left, labelled }) {
  const x = scale(from, to, left, width);
  const values = [line, ...Object.values(others)].flatMap((each) => each.values);
  const [low, high] = valueExtent(values, [...line.low, ...line.high]),
    y = scale(low, high, height, 0);
  const points = (of, name, indices) =>
    indices.map((index) => `${x(of.times[index])},${Math.min(Math.max(y(of[name][index]), 0), height)}`);
  const parts = (of) => stretches(of, 0, of.times.length);
  // A lone sample is drawn from itself to itself, which gives a dot.
  const strokes = (of, name) =>
    parts(of).map((part) => shape("polyline", { class: name, points: points(of, "values", [part[0], ...part]).join(" ") }));
  const band = (part) => [...points(line, "high", part), ...points(line, "low", part).reverse()].join(" ");
  const [start, end] = (during?.slice(1) ?? []).map((time) => Math.min(Math.max(x(time ?? to), left), width));
  return shape(
    "svg",
    { height: height + (labelled ? AXIS_HEIGHT : 0), role: "img", "aria-label": `${timeText(from)} to ${timeText(to)}` },
    during ? shape("rect", { class: `during ${during[0]}`, x: start, width: Math.max(end - start, 2), height }) : "",
    ...timeAxis(from, to, x, width - left, height, labelled),
    ...(values.length ? unitTicks(low, high, Math.max(4, height / 30), unit) : []).map(({ at, text }) =>
      shape("text", { x: left - 8, y: y(at) + 4, "text-anchor": "end" }, text),
    ),
    ...parts(line).map((part) => shape("polygon", { class: "band", points: band(part) })),
    ...Object.entries(others).flatMap(([name, other]) => strokes(other, name)),
    ...strokes(line, "value"),
  );
}
