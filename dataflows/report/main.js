// Ties the incidents, the list, the chart and the explanation together.

const CLOSE_UP_STEPS = 48;

const chart = new Chart(document.querySelector("canvas"), byId("readout"), pick);
const list = new List((row) => show(row.chart, row, true));
const incidents = DATA.incidents.length ? new Incidents() : null;
let newestRequest = 0;

/** Show a chart, or none for null, and explain a row of the list, if one is given. */
async function show(number, row, closeUp) {
  const request = ++newestRequest;
  const series = number == null ? null : await unpack(DATA.charts[number]);
  if (request !== newestRequest) return;
  byId("series").selectedIndex = number ?? -1;
  byId("no-chart").hidden = series !== null;
  const thinned = series && series.times.length < series.samples;
  byId("detail").textContent = thinned ? `${count(series.times.length)} of ${count(series.samples)} samples drawn` : "";
  explain(row);
  if (!series || !closeUp) return chart.show(series);
  const end = row.end ?? row.start,
    margin = Math.max(CLOSE_UP_STEPS * series.step, (end - row.since) / 2);
  chart.show(series, row.since - margin, Math.max(row.since + margin, end + margin / 4));
}

function explain(row) {
  const hint = "Drag across the chart to zoom in, and double-click to see it all.";
  const choose = DATA.rows.length
    ? "Choose an alarm, in the list or on the chart, to see why it fired."
    : "No alarm fired. These series had the highest scores.";
  byId("why").replaceChildren(
    ...(row ? explanation(row) : [paragraph(choose), element("p", { class: "quiet" }, hint)]),
  );
  list.mark(row);
}

function pick(time, slack) {
  const near = (row) => row.start - slack <= time && time <= (row.end ?? Infinity) + slack;
  const row = DATA.rows.find((each) => each.chart === byId("series").selectedIndex && near(each));
  if (row) explain(row);
}

function drawFigures() {
  drawTimeline(byId("timeline"));
  drawCurves(byId("curves"));
  incidents?.draw();
}

function onClick(selector, handle) {
  for (const node of document.querySelectorAll(selector)) node.addEventListener("click", () => handle(node.dataset));
}

byId("series").append(...DATA.names.map((name) => element("option", {}, name)));
byId("series").addEventListener("change", (event) => show(event.target.selectedIndex));
onClick("[data-chart]", ({ chart: number }) => show(Number(number)));
onClick("[data-zoom]", ({ zoom }) => chart.zoom(Number(zoom)));
onClick("[data-move]", ({ move }) => chart.move(Number(move)));
onClick("#whole", () => chart.view());
addEventListener("resize", drawFigures);
drawFigures();
show(
  0,
  DATA.rows.find((row) => row.chart === 0),
);
