"""The console's routes, apart from the pages: what holds for every request, the answers, and what programs ask."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import orjson
from flask import Blueprint, Flask, Response, abort, g, redirect, render_template, request, session
from werkzeug.exceptions import HTTPException

from ...errors import HurstwatchError
from ...operators.config.duration import to_seconds
from . import formatting
from .access import Access
from .answer_log import LoggedAnswer
from .console import Console
from .incident_log import KINDS, UnknownIncident
from .labels import label_file
from .pages import number_argument, pages, words_argument
from .store import StoreError

MOST_LISTED = 1000
MOST_SELECTORS = 50
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; "
    "connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
}

log = logging.getLogger("hurstwatch")
actions = Blueprint("actions", __name__)
api = Blueprint("api", __name__, url_prefix="/api")


def add_console(app: Flask, access: Access, current: Callable[[], Console]) -> None:
    console = Blueprint("console", __name__, template_folder="templates")

    @console.before_request
    def admit() -> None:
        g.console, g.access = current(), access
        access.check_host()
        if request.method != "POST" and request.endpoint != "console.pages.asset":
            access.check_reading()
        if not g.console.is_home and request.endpoint not in ("console.pages.asset", "console.api.explain"):
            abort(404, f"this is process {g.console.settings.process_id}, and the console is on process 0")

    @console.after_request
    def protect(response: Response) -> Response:
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    for part in (pages, actions, api):
        console.register_blueprint(part)
    console.register_error_handler(HTTPException, _refuse)
    console.register_error_handler(HurstwatchError, _refuse)
    access.configure(app)
    formatting.install(app)
    app.register_blueprint(console)


def as_json(data: Any, status: int = 200) -> Response:
    return Response(orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY), status, mimetype="application/json")


def _refuse(error: Exception) -> Response | tuple[str, int]:
    status = {UnknownIncident: 404, StoreError: 503}.get(type(error), 400)  # pyright: ignore[reportArgumentType, reportCallIssue]
    message = str(error)
    if isinstance(error, HTTPException):
        status, message = error.code or 500, error.description or error.name
    if not _is_program():
        return render_template("refusal.html", message=message, status=status, back=_back()), status
    # The command line can then find the token by itself, if it may read the file.
    is_local = status == 401 and request.remote_addr in ("127.0.0.1", "::1") and g.access.token_file
    return as_json({"error": message, "token_file": str(g.access.token_file) if is_local else None}, status)


def _is_program() -> bool:
    return request.path.startswith("/api/")


def _fields() -> Mapping[str, str]:
    if not request.is_json:
        return request.form
    if not isinstance(given := request.get_json(), dict):
        abort(400, "expected a JSON object")
    return {name: str(value).encode(errors="replace").decode() for name, value in given.items() if value is not None}


def _back() -> str:
    """The page that a form came from, as an address relative to this request's."""
    page = request.form.get("back", "") if request.method == "POST" else ""
    return formatting.root() + (page if formatting.is_own_page(page) else "")


def _done(result: Any) -> Any:
    return as_json(result) if _is_program() else redirect(_back(), 303)


def _plain(answer: LoggedAnswer) -> dict[str, Any]:
    return answer._asdict() | {"stands": answer.stands}


@actions.post("/answers")
@api.post("/answers")
def answer() -> Any:
    console, fields = g.console, _fields()
    who, kind, comment = g.access.author(fields.get("who")), fields.get("kind", ""), fields.get("comment", "")
    incident = console.incidents.get(fields.get("incident", "")) if kind != "mute" or fields.get("incident") else None
    if kind != "mute":
        given = [console.answers.judge(kind, incident, who, comment)]
    else:
        try:
            seconds: Any = to_seconds(fields.get("for", ""))
        except ValueError as error:
            raise HurstwatchError(f"how long the mute lasts: {error}") from None
        selectors = list(filter(str.strip, fields.get("selector", "").splitlines())) or [""]
        if len(selectors) > MOST_SELECTORS:
            raise HurstwatchError(f"give {MOST_SELECTORS} selectors at most")
        given = [console.answers.mute(each, seconds, who, comment, incident and incident.id) for each in selectors]
    for each in given:
        log.info("%r answered %s %r (answer %d)", who, kind, each.selector or each.incident, each.id)
    return _done([_plain(each) for each in given])


@actions.post("/answers/<int(max=1000000000000):number>/undo")
@api.post("/answers/<int(max=1000000000000):number>/undo")
def undo(number: int) -> Any:
    who = g.access.author(_fields().get("who"))
    undone = g.console.answers.undo(number, who)
    log.info("%r undid answer %d", who, number)
    return _done(_plain(undone))


@actions.post("/test-page")
@api.post("/test-page")
def test_page() -> Any:
    taken = g.console.paging.test(g.access.author(_fields().get("who")))
    if _is_program():
        return as_json(taken)
    session["tested"] = taken
    return _done(None)


@actions.post("/sign-in")
def sign_in() -> Any:
    g.access.author(request.form.get("who"))
    return _done(None)


@actions.post("/sign-out")
def sign_out() -> Any:
    g.access.author(None)
    session.clear()
    return _done(None)


@actions.get("/labels.csv")
@api.get("/labels.csv")
def labels() -> Response:
    return Response(label_file(g.console.store, only_answered="answered" in request.args), mimetype="text/csv")


@api.get("/status")
def status() -> Response:
    console, limit = g.console, number_argument("limit", 50, MOST_LISTED)
    counts, groups = console.groups(words_argument(), number_argument("offset", 0), limit)
    incidents = {kind: console.incidents.page(kind, 0, limit) for kind in ("open", "held")}
    return as_json(
        console.overview()
        | {"now": console.now, "unwatched": console.unwatched(), "group_counts": counts, "groups": groups}
        | {"mutes": [_plain(each) for each in console.answers.mutes()]}
        | {f"{kind}_count": count for kind, (count, _) in incidents.items()}
        | {kind: [each.latest for each in listed] for kind, (_, listed) in incidents.items()}
    )


@api.get("/incidents")
def incidents() -> Response:
    if (kind := request.args.get("kind", "open")) not in KINDS:
        abort(400, f"kind is one of {', '.join(KINDS)}")
    count, listed = g.console.incidents.page(kind, number_argument("offset", 0), number_argument("limit", 50, 200))
    return as_json({"count": count, "incidents": [each.latest for each in listed]})


@api.get("/answers")
def answers() -> Response:
    count, listed = g.console.answers.page(number_argument("offset", 0), number_argument("limit", 50, MOST_LISTED))
    return as_json({"count": count, "answers": [_plain(each) for each in listed]})


@api.get("/explain")
def explain() -> Response:
    limit, state = number_argument("limit", 20, MOST_LISTED), g.console.state()
    found = g.console.explain(request.args.get("series", "*"), limit + 1)
    return as_json({"series": found[:limit], "more": len(found) > limit} | state._asdict())
