"""Holds the manual to itself and to the code: its links, its commands and flags, and its Python signatures."""

import ast
import inspect
import re
from math import inf
from pathlib import Path

import pytest
from click.testing import CliRunner

import hurstwatch.models
import hurstwatch.operators
from hurstwatch.dataflows.cli import cli
from hurstwatch.models.model import SHIPPED
from hurstwatch.models.signals.catalogue import NAMED

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), ROOT / "CONTRIBUTING.md"]
PAGES += sorted((ROOT / "benchmarks").rglob("README.md"))
API = (DOCS / "python-api.md").read_text()
UNDOCUMENTED = {"engine", "shelf", "control"}  # the job passes them to its operators
PUBLIC = [(package, name) for package in (hurstwatch.models, hurstwatch.operators) for name in package.__all__]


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


@pytest.mark.parametrize(("package", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_the_api_page_has_every_public_name_with_its_real_parameters(package, name):
    assert re.search(rf"`{name}[`(]", API)
    for signature in re.findall(rf"^\| `({name}\(.*?\))` \|", API, re.MULTILINE):
        function = ast.parse(f"def {signature}: ...").body[0].args
        shown = [argument.arg for argument in function.args + function.kwonlyargs]
        real = inspect.signature(getattr(package, name)).parameters
        assert shown == [each for each in real if each not in UNDOCUMENTED]
        defaults = dict(zip(shown[::-1], (function.defaults + function.kw_defaults)[::-1], strict=False))
        for each in shown:
            names = {"inf": inf, **{key: getattr(package, key) for key in package.__all__}}
            wanted = eval(ast.unparse(defaults[each]), names) if each in defaults else inspect.Parameter.empty
            assert real[each].default == wanted or repr(real[each].default) == "<factory>", each


def test_the_example_on_arrays_prints_what_it_shows(capsys):
    code, output = re.findall(r"```\w+\n(.*?)```", API, re.DOTALL)[-2:]
    exec(code, {})
    assert capsys.readouterr().out == output
