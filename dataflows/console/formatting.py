"""What the console's templates call."""

import glob
import re
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import orjson
from flask import Flask, g, request

from ...operators.data.incident import Member
from ...operators.data.readable import readable
from ...operators.data.series_key import series_key, split_key
from ...operators.incidents.membership import NAME
from ...operators.incidents.wording import state_of
from ..report.titles import group_title
from . import explanation
from .charts import Trace
from .incident_log import ENDINGS, HOLDS

MOST_MUTED_GROUPS = 10
_OWN_PAGE = re.compile(r"(incidents/\w+|incidents|series|search|coverage|answers)?(\?[\w%&=.+~*-]*)?(#\w+)?", re.ASCII)


def install(app: Flask) -> None:
    environment = app.jinja_env
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.policies["json.dumps_function"] = _json
    environment.filters |= {"utc": utc, "ago": ago, "duration": explanation.duration_text, "counted": counted}
    environment.filters |= {"thousands": "{:,}".format, "group_title": group_title, "sentence": sentence}
    environment.globals |= {"link": link, "here": here, "split_key": split_key, "member_state": member_state}
    environment.globals |= {"selectors_of": selectors_of, "group_selector": group_selector, "clock": time.time}
    environment.globals |= {"explanation": explanation, "ENDINGS": ENDINGS, "HOLDS": HOLDS}


def root() -> str:
    """Every address is relative, so that any path prefix of a proxy works."""
    return "../" * (request.path.count("/") - 1) or "./"


def link(page: str = "", **query: Any) -> str:
    given = {name: value for name, value in query.items() if value}
    return root() + page + (f"?{urlencode(given)}" if given else "")


def here() -> str:
    """This page, for a form to come back to."""
    if request.method == "POST":
        return request.form.get("back", "")
    return request.path[1:] + (f"?{urlencode(request.args)}" if request.args else "")


def is_own_page(page: str) -> bool:
    return bool(_OWN_PAGE.fullmatch(page))


def utc(seconds: float) -> str:
    return time.strftime("%a %d %b %H:%M", time.gmtime(seconds))


def ago(seconds: float) -> str:
    return f"{explanation.duration_text(g.console.now - seconds)} ago"


def counted(number: int, one: str, several: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith("."))


def member_state(member: Mapping[str, Any]) -> str:
    return state_of(Member(**member))


def latest_news(series: str, trace: Trace, since: float) -> tuple[str, bool]:
    """How a member is now, since the incident tells of it at its worst. And whether it is still off."""
    last, outside = trace.points[-1], trace.outside(since)
    state = f"{readable(float(last['value']), series)} at {time.strftime('%H:%M', time.gmtime(last['time']))}"
    is_off = bool(len(outside) and outside[-1] == last["time"])
    return f"{'Still off' if is_off else 'Within its band'}: {state}", is_off


def group_selector(labels: Mapping[str, str]) -> str:
    """
    >>> group_selector({"host": "web-[1]"}), group_selector({"__name__": "cart", "zone": "a"}), group_selector({})
    ('{host="web-[[]1]"}', 'cart{zone="a"}', '*')
    """
    patterns = {name: glob.escape(value) for name, value in labels.items()}
    return series_key(patterns.pop(NAME, ""), patterns) or "*"


def selectors_of(incident: Mapping[str, Any]) -> list[str]:
    """What to mute so that this incident does not page."""
    few = incident["group_count"] <= min(MOST_MUTED_GROUPS, len(incident["groups"]))
    return list(map(group_selector, incident["groups"] if few else [incident["labels"]]))


def _json(data: Any, **_: Any) -> str:
    return orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY).decode()
