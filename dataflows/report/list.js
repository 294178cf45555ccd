// The list of alarms and missed incidents, and the words that explain one of them.

const PAGE = 100;
const ENDINGS = {
  recovered: "the series recovered",
  new_normal: "the new level became the normal one",
  returned: "samples came again",
  evicted: "the series was idle for so long that it was forgotten",
  retyped: "the series turned out to be of another type, and was learned anew",
  model_removed: "its model was withdrawn",
};

const titles = (models) => models.map((model) => DATA.models[model].title).join(", ");
const lasted = (row) => (row.end ?? Infinity) - row.start;
const others = (row) => DATA.models.map((_, model) => model).filter((model) => !row.sharedWith.includes(model));

function verdict(row) {
  if (row.kind === "missed") return row.alreadyOpen ? "already open" : "missed";
  if (row.inIncident) return "in incident";
  return row.kind === "deviation" ? "false alarm" : "";
}

function what(row) {
  const deviation = row.direction === "up" ? "\u25b2 up" : "\u25bc down";
  return { deviation, no_data: "no data", limit: "running out", missed: "no new alarm" }[row.kind];
}

function modelCell(row) {
  const swatches = row.models.map((model) => element("i", { class: `swatch ${modelClass(model)}` }));
  return element("span", {}, ...swatches, titles(row.models));
}

const COLUMNS = [
  { title: "Start (UTC)", key: (row) => row.start, cell: (row) => timeText(row.start) },
  { title: "Series", key: (row) => row.label ?? row.short, class: "name" },
  SEVERAL && { title: "Model", key: (row) => titles(row.models), cell: modelCell, class: "name" },
  { title: "What", key: what },
  { title: "Value", key: (row) => row.value, cell: (row) => row.valueText ?? "", class: "number" },
  { title: "Expected", key: (row) => row.expected, cell: (row) => row.expectedText ?? "", class: "number" },
  { title: "Peak score", key: (row) => row.peak, cell: (row) => row.peak?.toFixed(1) ?? "", class: "number" },
  {
    title: "Lasted",
    key: lasted,
    cell: (row) => (row.end == null ? "open" : durationText(lasted(row))),
    class: "number",
  },
  DATA.labelled && {
    title: "Labels say",
    key: verdict,
    cell: (row) => element("span", { class: row.inIncident ? "good" : "bad" }, verdict(row)),
  },
].filter(Boolean);

const FILTERS = [
  ["Everything", () => true],
  ["Deviations", (row) => row.kind === "deviation"],
  ["No data", (row) => row.kind === "no_data"],
  ["Running out", (row) => row.kind === "limit"],
  ["False alarms", (row) => row.kind === "deviation" && row.inIncident === false],
  ["Missed incidents", (row) => row.kind === "missed"],
  ...(SEVERAL ? DATA.models : []).flatMap(({ title }, model) => [
    [
      `Raised by ${title} alone`,
      (row) => row.kind === "deviation" && row.models[0] === model && row.sharedWith.length === 1,
    ],
    [`Missed by ${title} alone`, (row) => row.kind === "missed" && row.models.length === 1 && row.models[0] === model],
  ]),
].filter(([, test], index) => index === 0 || DATA.rows.some(test));

class List {
  constructor(onChoose) {
    Object.assign(this, { onChoose, chosen: null, limit: PAGE, descending: true });
    this.column = COLUMNS.find((column) => column.title === "Peak score");
    for (const row of DATA.rows) {
      const words = [
        row.label,
        row.series,
        timeText(row.start),
        what(row),
        titles(row.models),
        row.signals?.map(([meaning]) => meaning),
      ];
      row.text = words.join(" ").toLowerCase();
    }
    this.headings = COLUMNS.map((column) => {
      const button = element("button", {}, column.title);
      button.addEventListener("click", () => this.sortBy(column));
      return element("th", { class: column.class ?? "" }, button);
    });
    byId("list")
      .querySelector("thead")
      .append(element("tr", {}, ...this.headings));
    byId("filter").append(...FILTERS.map(([title]) => element("option", {}, title)));
    for (const id of ["search", "filter"]) byId(id).addEventListener("input", () => this.draw(PAGE));
    byId("more").addEventListener("click", () => this.draw(this.limit + 5 * PAGE));
    this.draw(PAGE);
  }

  sortBy(column) {
    this.descending = column === this.column ? !this.descending : column.class === "number";
    this.column = column;
    this.draw(PAGE);
  }

  /** Rows with nothing in the sorted column come last. */
  matching() {
    const words = byId("search").value.toLowerCase().split(/\s+/),
      [, test] = FILTERS[byId("filter").selectedIndex];
    const { key } = this.column,
      sign = this.descending ? -1 : 1;
    const order = (a, b) => (a == null || b == null ? (a == null) - (b == null) : sign * ((a > b) - (a < b)));
    const rows = DATA.rows.filter((row) => test(row) && words.every((word) => row.text.includes(word)));
    return rows.sort((a, b) => order(key(a), key(b)));
  }

  mark(row) {
    this.chosen = row;
    for (const [each, line] of this.lines) line.classList.toggle("marked", each === row);
  }

  draw(limit) {
    const rows = this.matching();
    this.limit = limit;
    this.lines = rows.slice(0, limit).map((row) => [row, this.line(row)]);
    const none = element(
      "td",
      { colspan: COLUMNS.length, class: "quiet" },
      DATA.rows.length ? "Nothing matches." : "No alarm fired.",
    );
    const lines = rows.length ? this.lines.map(([, line]) => line) : [element("tr", {}, none)];
    byId("list")
      .querySelector("tbody")
      .replaceChildren(...lines);
    this.headings.forEach((heading, index) => {
      heading.setAttribute(
        "aria-sort",
        COLUMNS[index] !== this.column ? "none" : this.descending ? "descending" : "ascending",
      );
    });
    byId("more").hidden = rows.length <= limit;
    byId("count").textContent = `${count(rows.length)} of ${count(DATA.rows.length)}`;
    this.mark(this.chosen);
  }

  line(row) {
    const cells = COLUMNS.map((column) =>
      element("td", { class: column.class ?? "" }, (column.cell ?? column.key)(row)),
    );
    const line = element("tr", { tabindex: 0, title: row.series }, ...cells);
    line.addEventListener("click", () => this.onChoose(row));
    line.addEventListener("keydown", (event) => event.key === "Enter" && this.onChoose(row));
    return line;
  }
}

const paragraph = (...children) => element("p", {}, ...children);

function explanation(row) {
  const heading = (text) => [
    element("h3", {}, text),
    element("p", { class: "quiet" }, `${row.label ?? row.series}, ${timeText(row.start)}`),
  ];
  if (row.kind === "missed") {
    const who = SEVERAL ? titles(row.models) : "The model";
    if (row.alreadyOpen) {
      return [...heading("Already in alarm"), paragraph("An alarm was open before this began, and no new one came.")];
    }
    return [...heading("A missed incident"), paragraph(`${who} had no alarm open from then to ${timeText(row.end)}.`)];
  }
  const ending =
    row.end == null
      ? "It was still open when the data ended."
      : `It closed after ${durationText(lasted(row))}: ${ENDINGS[row.reason] ?? row.reason}.`;
  if (row.kind === "no_data") {
    return [
      ...heading("Why it fired"),
      paragraph(`No sample had come since ${timeText(row.since)}, while other series went on.`),
      paragraph(ending),
    ];
  }
  if (row.kind === "limit") {
    return [...heading("Why it fired"), paragraph(`It was at ${row.valueText}, and ${row.summary}.`), paragraph(ending)];
  }
  const share = Math.abs(row.value / row.expected - 1),
    side = row.direction === "up" ? "above" : "below";
  const by = share >= 0.01 && share < 10 ? `${Math.round(100 * share)}% ` : "";
  return [
    ...heading("Why it fired"),
    ...(row.summary ? [paragraph(element("b", {}, row.summary))] : []),
    paragraph(
      "The value, ",
      element("b", {}, row.valueText),
      `, was ${by}${side} the expected ${row.expectedText}. `,
      `Model ${row.modelName} scored it ${row.score.toFixed(1)}, mostly for:`,
    ),
    ...row.signals.map((signal) => signalBar(row, ...signal)),
    paragraph(
      ending,
      row.peakText == null
        ? ""
        : ` The score peaked at ${row.peak.toFixed(1)}, at a value of ${row.peakText}.`,
    ),
    ...(others(row).length ? [paragraph(`No alarm from ${titles(others(row))} meanwhile.`)] : []),
    element("p", { class: "quiet" }, `Hurst exponent of the noise: ${row.hurst}`),
  ];
}

function signalBar(row, meaning, contribution) {
  const bar = element("i", { class: modelClass(row.models[0]) });
  bar.style.width = `${(56 * contribution) / row.signals[0][1]}px`;
  return element(
    "div",
    { class: "signal" },
    meaning,
    element("div", {}, bar, `+${contribution.toFixed(1)}`),
  );
}
