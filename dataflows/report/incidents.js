// The incidents: a timeline by group, a list, and the charts of the chosen one's members on one time axis.

const LANE = 20,
  MOST_LANES = 24,
  MEMBER_HEIGHT = 62,
  MEMBER_AXIS = 72;

const pagesText = (budget) => `${count(budget.pages)} page${budget.pages === 1 ? "" : "s"}`;
const severityClass = (incident) => `severity-${incident.severity}`;

/** Keeps both ends of a long text, since either may be what tells it from the others. */
const elided = (text, most) => (text.length <= most ? text : `${text.slice(0, most / 2 - 1)}…${text.slice(-most / 2)}`);

class Incidents {
  constructor() {
    this.budget = DATA.budgets.findIndex((budget) => budget.set);
    this.inOrder = [...DATA.incidents].sort((a, b) => a.opened - b.opened);
    this.buttons = DATA.budgets.map((budget, place) => {
      const pages = pagesText(budget);
      const button = element("button", {}, element("span", { class: "quiet" }, budget.title), element("b", {}, pages));
      button.addEventListener("click", () => this.setBudget(place));
      return button;
    });
    byId("budgets").append(...this.buttons);
    this.chosen = DATA.incidents.find((incident) => this.pages(incident)) ?? DATA.incidents[0];
    this.setBudget(this.budget);
    this.reveal();
  }

  pages(incident) {
    return incident.paged[this.budget] != null;
  }

  setBudget(place) {
    this.budget = place;
    byId("paged").textContent = pagesText(DATA.budgets[place]);
    this.buttons.forEach((button, each) => button.setAttribute("aria-pressed", each === place));
    this.lines = new Map(this.inOrder.map((incident) => [incident, this.line(incident)]));
    byId("incident-list").replaceChildren(...this.lines.values());
    this.choose(this.chosen);
  }

  choose(incident) {
    this.chosen = incident;
    for (const [each, line] of this.lines) line.setAttribute("aria-current", each === incident);
    this.draw();
  }

  reveal() {
    const list = byId("incident-list");
    list.scrollTop = this.lines.get(this.chosen).offsetTop - list.clientHeight / 3;
  }

  line(incident) {
    const others = incident.groupCount > 1 ? ` and ${count(incident.groupCount - 1)} more` : "";
    const line = element(
      "button",
      { class: this.pages(incident) ? "" : "held" },
      element("b", {}, element("i", { class: `swatch ${severityClass(incident)}` }), incident.groups[0] + others),
      element(
        "span",
        { class: "quiet" },
        `${timeText(incident.opened)}, ${count(incident.memberCount)} series`,
        this.pages(incident) ? "" : ", held back",
      ),
    );
    line.addEventListener("click", () => this.choose(incident));
    return line;
  }

  draw() {
    this.drawTimeline(byId("groups"));
    this.drawChosen(byId("incident"), this.chosen);
  }

  /** A lane for each group of the strongest incidents, and one for all the rest. */
  lanes() {
    const groups = [...new Set(DATA.incidents.flatMap((incident) => incident.groups))];
    const own = groups.slice(0, MOST_LANES).sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
    return groups.length > own.length ? [...own, `${count(groups.length - own.length)} more groups`] : own;
  }

  drawTimeline(parent) {
    const lanes = this.lanes(),
      width = parent.clientWidth,
      bottom = LANE * lanes.length;
    const left = Math.min(12 + LETTER_WIDTH * Math.max(...lanes.map((lane) => lane.length)), width / 3);
    const x = scale(...DATA.period, left, width);
    const name = (lane, place) =>
      shape(
        "text",
        { x: left - 8, y: LANE * place + 14, "text-anchor": "end" },
        elided(lane, Math.floor(left / LETTER_WIDTH)),
        shape("title", {}, lane),
      );
    const rule = (_, place) =>
      shape("line", { class: "grid", x1: left, x2: width, y1: LANE * (place + 0.5), y2: LANE * (place + 0.5) });
    const marks = [...DATA.incidents].reverse().flatMap((incident) => {
      const from = Math.min(Math.max(x(incident.start), left), width - 4),
        to = Math.min(x(incident.end ?? DATA.period[1]), width);
      const looks = [severityClass(incident), !this.pages(incident) && "held", incident === this.chosen && "chosen"];
      const places = new Set(incident.groups.map((group) => (lanes.indexOf(group) + lanes.length) % lanes.length));
      return [...places].map((place) => {
        const box = { x: from, y: LANE * place + 3, width: Math.max(to - from, 4), height: LANE - 6, rx: 1.5 };
        const mark = shape("rect", { class: looks.filter(Boolean).join(" "), ...box }, shape("title", {}, incident.summary));
        mark.addEventListener("click", () => (this.choose(incident), this.reveal()));
        return mark;
      });
    });
    parent.replaceChildren(
      shape(
        "svg",
        { height: bottom + AXIS_HEIGHT, role: "img", "aria-label": "The incidents of each group over time" },
        ...timeAxis(...DATA.period, x, width - left, bottom, true),
        ...lanes.map(rule),
        ...lanes.map(name),
        ...marks,
      ),
    );
  }

  async drawChosen(parent, incident) {
    const charts = incident.charts && (await inflate(incident.charts));
    if (incident !== this.chosen) return;
    const paged = incident.paged[this.budget],
      unshown = incident.memberCount - incident.members.length;
    const story = [
      paged == null ? `Opened at ${timeText(incident.opened)}, and held back by the budget.` : `Paged at ${timeText(paged)}.`,
      incident.end == null ? "Still open at the end." : `Resolved ${durationText(incident.end - incident.opened)} after it opened.`,
      unshown > 0 ? `These are the first ${incident.members.length} of its ${count(incident.memberCount)} series.` : "",
      charts ? "" : "Only the strongest incidents have charts.",
    ];
    const members = incident.members.map((member, place) => {
      const state = element("span", { class: "quiet" }, ` ${member.state}`);
      const caption = element("figcaption", { title: member.series }, element("b", {}, member.short), state);
      const last = place === incident.members.length - 1;
      return element("figure", {}, caption, charts ? memberChart(incident, charts, place, parent.clientWidth, last) : "");
    });
    parent.replaceChildren(element("h3", {}, incident.summary), element("p", { class: "quiet" }, story.join(" ")), ...members);
  }
}

function memberChart(incident, { from, to, lines }, place, width, labelled) {
  const line = lines[place] ?? { times: [], values: [], low: [], high: [], unit: [1, ""] };
  const during = [severityClass(incident), incident.start, incident.end];
  return bandChart({ from, to, line, unit: line.unit, during }, { width, height: MEMBER_HEIGHT, left: MEMBER_AXIS, labelled });
}
