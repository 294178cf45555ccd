// Draws the charts of a page, and keeps the page fresh. All else works without a script.

const REFRESH_SECONDS = 30,
  SOON_SECONDS = 2; // an answer takes a moment to act
const HEIGHTS = { large: 220, small: 84 };

function drawChart(parent, data) {
  const width = parent.clientWidth,
    left = 64;
  const height = parent.classList.contains("small") ? HEIGHTS.small : Math.min(HEIGHTS.large, width / 2);
  const svg = bandChart(data, { width, height, left, labelled: true });
  const rule = shape("line", { class: "pointer", y1: 0, y2: height }),
    readout = element("div", { class: "readout", hidden: "" });
  svg.append(rule);
  const point = (event) => {
    const time = scale(left, width, data.from, data.to)(event.clientX - svg.getBoundingClientRect().left);
    const text = readoutText(data, Math.min(Math.max(time, data.from), data.to));
    for (const end of ["x1", "x2"]) rule.setAttribute(end, Math.max(scale(data.from, data.to, left, width)(time), left));
    readout.textContent = text;
    readout.hidden = false;
  };
  svg.addEventListener("pointermove", point);
  svg.addEventListener("pointerdown", point);
  svg.addEventListener("pointerleave", (event) => (readout.hidden = event.pointerType === "mouse"));
  parent.replaceChildren(svg, readout);
}

function readoutText({ line, others, unit }, time) {
  const near = (of) => {
    const index = nearest(of.times, time);
    return Math.abs(of.times[index] - time) <= of.gap / 2 ? index : null;
  };
  const [at, mean, before] = [line, others.mean, others.before].map(near);
  const text = (number) => unitText(number, at == null ? 0 : (line.high[at] - line.low[at]) / 4, unit);
  return [
    timeText(line.times[at] ?? time).slice(5, 16),
    at != null && `${text(line.values[at])}, expected ${text(line.low[at])} to ${text(line.high[at])}`,
    at == null && mean != null && `mean ${text(others.mean.values[mean])}`,
    before != null && `a week before ${text(others.before.values[before])}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

for (const parent of document.querySelectorAll(".chart")) {
  const data = JSON.parse(parent.firstElementChild.textContent);
  let drawnWidth = 0;
  new ResizeObserver(() => {
    if (parent.clientWidth !== drawnWidth && (drawnWidth = parent.clientWidth)) requestAnimationFrame(() => drawChart(parent, data));
  }).observe(parent);
}

/** Never under someone's hands, and never onto the browser's error page while the job restarts. */
async function refresh() {
  const busy = () => document.hidden || edited || document.querySelector("details[open], input:focus, select:focus, .chart:hover");
  const answers = !busy() && (await fetch(location.href, { method: "HEAD" }).then(({ ok }) => ok, () => false));
  if (answers && !busy()) return location.reload();
  byId("offline").hidden = answers || Boolean(busy());
  setTimeout(refresh, 1000 * REFRESH_SECONDS);
}

let edited = false;
addEventListener("input", () => (edited = true));
addEventListener("submit", ({ target }) => target.method === "post" && sessionStorage.setItem("answered", Date.now()));
if ("refresh" in document.body.dataset) {
  const justAnswered = Date.now() - sessionStorage.getItem("answered") < 2000 * SOON_SECONDS && byId("answer");
  setTimeout(refresh, 1000 * (justAnswered ? SOON_SECONDS : REFRESH_SECONDS));
}
