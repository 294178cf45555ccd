"""Lists what programs may rely on. A release writes its list once, from a checkout of its commit:

PYTHONPATH=tests python -m support.interface
"""

import dataclasses
import inspect
import json
import tempfile
from importlib import import_module
from importlib.metadata import version
from typing import get_args

import click
from pydantic import BaseModel

from hurstwatch.dataflows.cli import cli
from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.dataflows.settings import Settings

from .job import Job
from .released import RELEASES
from .streams import as_json, wave
from .topics import produce

MODULES = ("hurstwatch.operators", "hurstwatch.models")
OTHER_NAMES = (
    "hurstwatch.dataflows.live.flow.from_settings",
    "hurstwatch.dataflows.cli.main",
    "hurstwatch.errors.HurstwatchError",
)
ROUTES = ("/metrics", "/healthz", "/readyz", "/explain?series=cart")


def python_names():
    exported = [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]
    for path in (*exported, *OTHER_NAMES):
        module, _, name = path.rpartition(".")
        thing = getattr(import_module(module), name)
        yield f"python {path}"
        if inspect.isclass(thing) and issubclass(thing, Exception):
            continue
        yield from _arguments(path, thing)
        if inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in {*vars(thing), *fields, *getattr(thing, "_fields", ())} - {"model_config"}:
                if not member.startswith("_"):
                    yield f"python {path}.{member}"
                    if inspect.isroutine(method := getattr(thing, member, None)) and callable(method):
                        yield from _arguments(f"{path}.{member}", method)


def _arguments(path, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"argument {path} {argument.name}"
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"argument {path} {argument.name} at {place}"
        yield f"{'required' if argument.default is argument.empty else 'optional'} {path} {argument.name}"


def commands(command=cli, path="hurstwatch"):
    yield f"command {path}"
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"flag {path} {flag}"
            choices = parameter.type.choices if isinstance(parameter.type, click.Choice) else ()
            yield from (f"flag {path} {flag} {choice}" for choice in choices)
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def settings(table=Settings, path=""):
    for name, field in table.model_fields.items():
        yield f"setting {(key := path + (field.alias or name))}"
        for kind in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from settings(kind, f"{key}.")


def served(state):
    """The routes, metrics and explained fields of a running job."""
    samples = wave("cart", days=0.5)
    with embedded_broker() as brokers:
        produce(brokers, "metrics", map(as_json, samples), partition=0)
        with Job(brokers, "metrics", "alarms", "--state-dir", state) as job:
            job.drained(len(samples))
            yield from (f"route {route}" for route in ROUTES if job.get(route)[0] == 200)
            ours = [sample for sample in job.scrape() if sample.name.startswith("hurstwatch_")]
            yield from (f"metric {sample.name}" for sample in ours)
            yield from (f"metric {sample.name} {label}" for sample in ours for label in sample.labels)
            yield from (f"explained {field}" for field in json.loads(job.get(ROUTES[-1])[1])[0])


def interface(state) -> set[str]:
    return {*python_names(), *commands(), *settings(), *served(state)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        lines = sorted(interface(folder))
    with (RELEASES / version("hurstwatch") / "interface.txt").open("x") as file:
        file.writelines(f"{line}\n" for line in lines)
