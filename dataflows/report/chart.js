// The chart of one series: values above, scores below, and a ribbon of alarms for each model between them.

const RIBBON = 7,
  SCORE_HEIGHT = 84,
  PADDING = 8,
  SHORTEST_DRAG = 6;

function inflate(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

async function unpack(packed) {
  const series = await inflate(packed);
  for (const line of [series, ...series.scores.filter(Boolean)]) {
    let milliseconds = 0;
    line.times = line.strides.map((stride) => (milliseconds += stride) / 1000);
  }
  return series;
}

class Chart {
  /** `onPick` is told the time of a click, and how many seconds a few pixels are. */
  constructor(canvas, readout, onPick) {
    Object.assign(this, { canvas, readout, pen: canvas.getContext("2d"), series: null, pointer: null, dragFrom: null });
    const place = (event) => event.clientX - canvas.getBoundingClientRect().left;
    const listen = (type, handle) =>
      canvas.addEventListener(type, (event) => {
        if (!this.series) return;
        handle(event, place(event));
        this.draw();
      });
    listen("pointerdown", (event, x) => {
      this.dragFrom = x;
      canvas.setPointerCapture(event.pointerId);
    });
    listen("pointermove", (_, x) => (this.pointer = x));
    listen("pointerleave", () => (this.pointer = this.dragFrom = null));
    listen("pointerup", (_, x) => {
      if (this.dragFrom === null) return;
      const ends = [this.dragFrom, x].sort((a, b) => a - b);
      this.dragFrom = null;
      if (ends[1] - ends[0] >= SHORTEST_DRAG) this.view(...ends.map(this.timeAt));
      else onPick(this.timeAt(x), this.timeAt(SHORTEST_DRAG) - this.timeAt(0));
    });
    listen("dblclick", () => this.view());
    listen("wheel", (event, x) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(event.deltaY > 0 ? 1.25 : 0.8, this.timeAt(x));
    });
    new ResizeObserver(() => this.draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
  }

  show(series, from, to) {
    this.series = series;
    if (series) this.view(from, to);
    else this.draw();
  }

  view(from = -Infinity, to = Infinity) {
    if (!this.series) return;
    const { times, step, alarms } = this.series;
    const first = times[0] - step;
    const last = Math.max(times.at(-1), ...alarms.map((alarm) => alarm.start + 3 * step)) + step;
    const width = Math.min(Math.max(to - from, 6 * step), last - first);
    this.from = Math.max(first, Math.min(from, last - width));
    this.to = this.from + width;
    this.draw();
  }

  zoom(factor, centre = (this.from + this.to) / 2) {
    this.view(centre + (this.from - centre) * factor, centre + (this.to - centre) * factor);
  }

  move(share) {
    this.view(this.from + share * (this.to - this.from), this.to + share * (this.to - this.from));
  }

  draw() {
    const { canvas, pen, series } = this,
      width = canvas.clientWidth,
      height = canvas.clientHeight;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.readout.hidden = true;
    if (!series) return;
    canvas.setAttribute("aria-label", `Values and scores from ${timeText(this.from)} to ${timeText(this.to)}`);
    const style = getComputedStyle(canvas);
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${style.fontFamily}`;

    const bottom = height - AXIS_HEIGHT,
      scoreTop = bottom - SCORE_HEIGHT;
    const ribbonTop = scoreTop - PADDING - RIBBON * DATA.models.length;
    const shown = (line, name) => (line ? line[name].slice(...this.range(line, 0)) : []);
    const values = valueExtent(shown(series, "values"), [...shown(series, "low"), ...shown(series, "high")]);
    const scores = extent([...series.scores.flatMap((line) => shown(line, "score")), ...series.thresholds]);
    const valueTicks = unitTicks(...values, 6, series.unit);
    const left = Math.max(36, ...valueTicks.map((tick) => pen.measureText(tick.text).width)) + PADDING;
    Object.assign(this, { left, right: width, x: scale(this.from, this.to, left, width) });
    this.timeAt = scale(left, width, this.from, this.to);
    const valueY = scale(...values, ribbonTop - PADDING / 2, PADDING),
      scoreY = scale(...scores, bottom, scoreTop);

    this.drawGrid(valueTicks, valueY);
    this.drawGrid(numberTicks(...scores, 3), scoreY);
    this.label("score", left - PADDING, scoreTop - PADDING - 2, "right");
    this.drawTimeAxis(bottom);
    this.within(0, ribbonTop, () => this.drawValues(valueY, ribbonTop));
    this.within(ribbonTop, scoreTop, () => this.drawRibbons(ribbonTop));
    this.within(scoreTop, bottom, () => this.drawScores(scoreY));
    if (this.pointer > left) this.drawPointer(bottom);
  }

  range(line, beyond) {
    return [Math.max(bisect(line.times, this.from) - beyond, 0), bisect(line.times, this.to) + beyond];
  }

  stretches(line) {
    return stretches(line, ...this.range(line, 1));
  }

  within(top, bottom, paint) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(this.left, top, this.right - this.left, bottom - top);
    this.pen.clip();
    paint();
    this.pen.restore();
  }

  box(x, y, width, height, colour, opacity = 1) {
    Object.assign(this.pen, { fillStyle: this.colour(colour), globalAlpha: opacity });
    this.pen.fillRect(x, y, width, height);
    this.pen.globalAlpha = 1;
  }

  span(start, end, top, height, colour, opacity) {
    const from = Math.max(this.x(start), -10),
      to = Math.min(this.x(end ?? Infinity), this.right);
    if (to >= from) this.box(from - 1, top, to - from + 2, height, colour, opacity);
  }

  label(text, x, y, textAlign) {
    Object.assign(this.pen, { fillStyle: this.colour("quiet"), textAlign, textBaseline: "middle" });
    this.pen.fillText(text, x, y);
  }

  stroke(line, numbers, y, colour, lineWidth) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: this.colour(colour), lineWidth, lineJoin: "round" });
    for (const stretch of this.stretches(line)) {
      pen.beginPath();
      for (const index of stretch) pen.lineTo(this.x(line.times[index]), y(numbers[index]));
      pen.stroke();
      if (stretch.length === 1) this.box(this.x(line.times[stretch[0]]) - 1, y(numbers[stretch[0]]) - 1, 3, 3, colour);
    }
  }

  drawGrid(ticks, y) {
    for (const { at, text } of ticks) {
      this.box(this.left, Math.round(y(at)), this.right - this.left, 1, "rule");
      this.label(text, this.left - PADDING, y(at), "right");
    }
  }

  drawTimeAxis(bottom) {
    for (const { at, text } of timeTicks(this.from, this.to, this.right - this.left)) {
      this.box(Math.round(this.x(at)), PADDING, 1, bottom - PADDING, "rule", 0.6);
      if (this.x(at) < this.right - 24) this.label(text, this.x(at), bottom + AXIS_HEIGHT / 2 + 2, "center");
    }
  }

  drawValues(y, bottom) {
    const { pen, series } = this,
      bounded = (number) => Math.min(Math.max(y(number), -1e4), 1e4);
    Object.assign(pen, { fillStyle: this.colour("band"), globalAlpha: 0.75 });
    for (const stretch of this.stretches(series)) {
      pen.beginPath();
      for (const index of stretch) pen.lineTo(this.x(series.times[index]), bounded(series.high[index]));
      for (const index of stretch.reverse()) pen.lineTo(this.x(series.times[index]), bounded(series.low[index]));
      pen.fill();
    }
    pen.globalAlpha = 1;
    for (const [start, end] of series.incidents) {
      this.span(start - series.step / 2, end + series.step / 2, PADDING, bottom - PADDING, "incident", 0.35);
    }
    this.stroke(series, series.values, bounded, "value", 1);
    this.stroke(series, series.trend, bounded, "trend", 1.5);
    for (const { kind, model, start } of series.alarms) {
      const index = nearest(series.times, start);
      if (kind !== "deviation" || Math.abs(series.times[index] - start) > series.step / 2) continue;
      Object.assign(pen, { strokeStyle: this.colour(modelClass(model)), lineWidth: 1.75 });
      pen.beginPath();
      pen.arc(this.x(start), bounded(series.values[index]), 4 + 2.5 * model, 0, 2 * Math.PI);
      pen.stroke();
    }
  }

  drawRibbons(top) {
    for (const { kind, model, start, end } of this.series.alarms) {
      if (kind === "no_data") this.span(start, end, top, RIBBON * DATA.models.length - 1, "silence");
      else this.span(start, end, top + RIBBON * model, RIBBON - 1, modelClass(model));
    }
  }

  drawScores(y) {
    this.series.scores.forEach((line, model) => {
      if (line) this.stroke(line, line.score, y, modelClass(model), 1);
      const threshold = this.series.thresholds[model];
      for (let x = this.left + 4 * model; threshold != null && x < this.right; x += 8) {
        this.box(x, Math.round(y(threshold)), 4, 1, modelClass(model));
      }
    });
  }

  drawPointer(bottom) {
    const { series, pointer, readout } = this,
      index = nearest(series.times, this.timeAt(pointer));
    if (this.dragFrom !== null) this.box(this.dragFrom, 0, pointer - this.dragFrom, bottom, "trend", 0.15);
    const time = series.times[index],
      fine = (number) => unitText(number, (series.high[index] - series.low[index]) / 10, series.unit);
    this.box(Math.round(this.x(time)), 0, 1, bottom, "quiet");
    const entry = (name, text) => element("div", {}, element("span", { class: "quiet" }, name), text);
    const scores = series.scores.flatMap((line, model) => {
      const at = line && nearest(line.times, time);
      return line?.times[at] === time ? [entry(SEVERAL ? DATA.models[model].title : "score", line.score[at])] : [];
    });
    readout.replaceChildren(
      element("b", {}, timeText(time)),
      entry("value", fine(series.values[index])),
      entry("expected", fine(series.expected[index])),
      entry("band", `${fine(series.low[index])} to ${fine(series.high[index])}`),
      ...scores,
    );
    readout.hidden = false;
    readout.style.left = `${pointer > this.right / 2 ? pointer - readout.offsetWidth - 14 : pointer + 14}px`;
  }
}
