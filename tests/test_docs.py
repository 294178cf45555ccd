"""Holds the manual to itself and to the code: its links, its commands and flags, and its Python signatures."""

import dataclasses
import inspect
import re
from math import inf
from pathlib import Path

import pytest
from click.testing import CliRunner

import hurstwatch.models
import hurstwatch.operators
from hurstwatch.dataflows.cli import cli
from hurstwatch.dataflows.settings import Settings
from hurstwatch.models.model import SHIPPED
from hurstwatch.models.signals.catalogue import NAMED
from hurstwatch.operators import Derive

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), ROOT / "CONTRIBUTING.md"]
PAGES += sorted((ROOT / "benchmarks").rglob("README.md"))
API = (DOCS / "python-api.md").read_text()
UNDOCUMENTED = {"engine", "shelf", "control"}  # the job passes them to its operators
PUBLIC = [(package, name) for package in (hurstwatch.models, hurstwatch.operators) for name in package.__all__]
TABLES = {
    "kafka": "kafka.md",
    "prometheus": "prometheus.md",
    "history": "warm-start.md",
    "derive": "derive.md",
    "decode": "settings.md",
    "incidents": "settings.md",
    "alertmanager": "console.md",
    "console": "console.md",
}


def place_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    linked = page.parent / path if path else page
    return linked.exists() and (not anchor or anchor in anchors(linked))


@pytest.mark.parametrize("page", PAGES, ids=place_of)
def test_every_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(page, link)] == []


def test_the_readme_leads_to_every_page():
    assert [place for place in map(place_of, PAGES[1:]) if f"({place}" not in PAGES[0].read_text()] == []


def test_the_files_that_contributors_are_sent_to_exist():
    paths = re.findall(r"`((?:dataflows|operators|models|tests)/[\w./-]*)`", (ROOT / "CONTRIBUTING.md").read_text())
    assert paths and [path for path in paths if not (ROOT / path).exists()] == []


def test_the_manual_names_every_shipped_model_and_only_signals_of_today():
    assert [name for name in SHIPPED if f"`{name}`" not in (DOCS / "models.md").read_text()] == []
    signals = re.findall(r'"name": "(.*?)", "contribution"', (DOCS / "events.md").read_text())
    signals += re.findall(r"`(\w+\.\w+)`", (DOCS / "method.md").read_text())
    assert signals and set(signals) <= set(NAMED)


def test_the_reference_names_every_command():
    commands = re.findall(r"^  (\w+)  ", CliRunner().invoke(cli, ["--help"]).output, re.MULTILINE)
    page = (DOCS / "command-line.md").read_text()
    assert "run" in commands
    assert [command for command in commands if not re.search(rf"`{command}[` ]", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=place_of)
def test_the_commands_that_are_shown_have_their_flags(page):
    lines = re.findall(r"^(?:\$ )?hurstwatch ((?:model )?\w+)(.*)", page.read_text().replace("\\\n", ""), re.MULTILINE)
    for command, arguments in lines:
        usage = CliRunner().invoke(cli, [*command.split(), "--help"])
        assert usage.exit_code == 0, command
        assert set(re.findall(r" (--[\w-]+)", arguments)) <= set(re.findall(r"--[\w-]+", usage.output)), command


def shown_parameters(signature, package):
    """Those of a function with this signature, as (name, kind, default)."""
    names = {"inf": inf, **{name: getattr(package, name) for name in package.__all__}}
    function = eval(f"lambda {signature}: None", names)
    return [(each.name, each.kind, each.default) for each in inspect.signature(function).parameters.values()]


def real_parameters(public):
    fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
    made = {each.name: each.default_factory() for each in fields if each.default_factory is not dataclasses.MISSING}
    return [
        (each.name, each.kind, made.get(each.name, each.default))
        for each in inspect.signature(public).parameters.values()
        if not (each.name in UNDOCUMENTED and each.kind is each.KEYWORD_ONLY)
    ]


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_the_api_page_has_every_public_name_with_its_real_parameters(package, name):
    public, signatures = getattr(package, name), re.findall(rf"^\| `{name}\((.*?)\)` \|", API, re.MULTILINE)
    assert signatures or (inspect.isclass(public) and f"`{name}`" in API)
    for signature in signatures:
        assert shown_parameters(signature, package) == real_parameters(public)


@pytest.mark.parametrize("name", ["Incidents", "Scores"])
def test_the_api_page_names_every_part_of_a_result(name):
    (row,) = re.findall(rf"^\| `{name}` \|(.*)", API, re.MULTILINE)
    parts = inspect.signature(getattr(hurstwatch.operators, name)).parameters
    assert set(re.findall(r"`([a-z_]+)`", row)) == set(parts)


@pytest.mark.parametrize(("table", "page"), TABLES.items())
def test_every_key_of_a_table_of_the_settings_is_on_its_page(table, page):
    options = Derive if table == "derive" else type(getattr(Settings(), table))
    assert [key for key in options.model_fields if not re.search(rf"`{key}[` ]", (DOCS / page).read_text())] == []


def test_the_example_on_arrays_prints_what_it_shows(capsys):
    code, output = re.findall(r"```\w+\n(.*?)```", API, re.DOTALL)[-2:]
    exec(code, {})
    assert capsys.readouterr().out == output
