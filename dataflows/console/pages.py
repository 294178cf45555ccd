"""The console's pages."""

import re
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, abort, g, render_template, request, session

from .charts import WEEK, Trace, span
from .formatting import latest_news
from .incident_log import KINDS

PAGE = 50  # rows
AT_HOME = 20
SPANS = {"3h": 3 * 3600.0, "1d": 86_400.0, "1w": WEEK, "4w": 4 * WEEK}
MOST_WORDS = 10
_HERE = Path(__file__).parent
ASSETS = {
    "console.js": ("text/javascript", "../report/common.js", "../report/band_chart.js", "static/console.js"),
    "console.css": ("text/css", "../report/common.css", "static/console.css"),
}

pages = Blueprint("pages", __name__)


def number_argument(name: str, default: int, most: int = 10**9) -> int:
    return min(max(request.args.get(name, default, int), 0), most)


def words_argument() -> tuple[str, ...]:
    """What is searched for. A selector falls into its name and labels.

    `cpu{host=web-7, zone="a"}` gives cpu, host="web-7" and zone="a".
    """
    text = re.sub(r'(?<==)([^"\s,{}*]+)(?=[\s,}]|$)', r'"\1"', request.args.get("q", ""))
    text = re.sub(r'(?<==)(?=[^"\s,{}])', '"', text)
    return tuple(re.findall(r"[^\s,{}*]+", text)[:MOST_WORDS])


def _page(template: str, **values: Any) -> str:
    return render_template(template, job=g.console.overview(), **values)


@pages.get("/")
def home() -> str:
    lists = {kind: g.console.incidents.page(kind, 0, AT_HOME) for kind in KINDS}
    return _page("home.html", lists=lists, mutes=g.console.answers.mutes())


@pages.get("/incidents")
def incidents() -> str:
    kind, offset = request.args.get("kind", "ended"), number_argument("offset", 0)
    if kind not in KINDS:
        abort(400, f"kind is one of {', '.join(KINDS)}")
    count, listed = g.console.incidents.page(kind, offset, PAGE)
    return _page("incidents.html", kind=kind, count=count, listed=listed, offset=offset, size=PAGE)


@pages.get("/incidents/<incident_id>")
def incident(incident_id: str) -> str:
    console = g.console
    found = console.incidents.get(incident_id)
    traces = console.member_traces(found)
    ends = [trace.points["time"][-1] for trace in traces.values() if len(trace.points)]
    shown = span(found, max([console.newest or found.opened, *ends]))
    during = {"during": [f"severity-{found.latest['severity']}", found.started, found.ended]}
    charts = {key: trace.drawing(key, *shown) | during for key, trace in traces.items()}
    news = {key: latest_news(key, trace, found.started) for key, trace in traces.items() if len(trace.points)}
    timeline, answers = console.incidents.timeline(found.id), console.answers.of(found.id)
    return _page("incident.html", incident=found, charts=charts, latest_news=news, timeline=timeline, answers=answers)


@pages.get("/search")
def search() -> str:
    count, found = g.console.search(words_argument(), request.args.get("after", ""), PAGE + 1)
    return _page("search.html", count=count, found=found[:PAGE], more=len(found) > PAGE)


@pages.get("/series")
def series() -> str:
    console, key = g.console, request.args.get("key", "")
    if not (found := [each for each in console.explain(key, 1) if each["series"] == key]):
        preparing = console.state().preparing
        abort(404, f"the job is {preparing}" if preparing else f"the job watches no series {key!r} now")
    trace, shown = console.traces([key]).get(key, Trace()), request.args.get("span", "1d")
    until = max([console.newest or console.now, *trace.points["time"][-1:]])
    chart = trace.drawing(key, until - SPANS.get(shown, SPANS["1d"]), until)
    return _page("series.html", series=found[0], chart=chart, spans=SPANS, shown=shown)


@pages.get("/coverage")
def coverage() -> str:
    console, offset = g.console, number_argument("offset", 0)
    counts, groups = console.groups(words_argument(), offset, PAGE)
    values = {"mutes": {str(each.id): each for each in console.answers.mutes()}, "tested": session.pop("tested", None)}
    values |= {"counts": counts, "groups": groups, "offset": offset, "size": PAGE}
    return _page("coverage.html", unwatched=console.unwatched(), **values)


@pages.get("/answers")
def answers() -> str:
    offset = number_argument("offset", 0)
    count, listed = g.console.answers.page(offset, PAGE)
    return _page("answers.html", mutes=g.console.answers.mutes(), count=count, listed=listed, offset=offset, size=PAGE)


@pages.get("/static/<name>")
def asset(name: str) -> Any:
    kind, *files = ASSETS.get(name) or abort(404)
    response = Response("\n".join((_HERE / file).read_text("utf-8") for file in files), mimetype=kind)
    response.add_etag()
    response.cache_control.no_cache = True
    return response.make_conditional(request)
