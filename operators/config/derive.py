"""One `[[derive]]` of the settings: which series go in, and what is made of them."""

import re
from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase, translate
from glob import escape
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from .duration import Duration
from .rules import Rule, as_it_looks, matches

Take = Literal["sum", "mean", "min", "max", "share", "quantile"]
TAKES: tuple[Take, ...] = get_args(Take)
BUCKET = "_bucket"
LONGEST_WAIT = 300.0


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Patterns = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(_listed)]


class Derive(BaseModel):
    """A series for each combination of the labels `by`, made from all series that fit `match` and `labels`.

    Wherever a pattern is expected, a list means any of them, and so does "a|b" for a label's name.
    docs/derive.md explains each field.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str = Field(pattern=r"^[^{}]+$")
    match: Patterns = Field(min_length=1)
    labels: dict[str, Patterns] = {}
    unless: dict[str, Patterns] = {}
    by: Patterns = ()
    rename: dict[str, str] = {}
    take: Take
    where: dict[str, Patterns] = {}
    of: Patterns = ()
    quantile: float | None = Field(default=None, gt=0, lt=1)
    scale: float = 1.0
    step: Duration = Field(default=60.0, ge=1)
    keep_inputs: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.take == "share") != bool(self.where or self.of):
            raise ValueError('take = "share" needs `where` or `of` to tell the part from the whole, and no other does')
        if (self.take == "quantile") != (self.quantile is not None):
            raise ValueError('take = "quantile" needs a `quantile` such as 0.99, and no other does')
        if self.take == "quantile" and not all(BUCKET in each or each.endswith("*") for each in self.match):
            raise ValueError(f"a quantile is taken of a histogram's buckets: `match` must end in {BUCKET}")
        if self.take == "quantile" and "le" in self.by:
            raise ValueError("a quantile is taken over all buckets: leave `le` out of `by`")
        if unknown := set(self.rename) - set(self.by):
            raise ValueError(f"`rename` names the label {min(unknown)!r}, which is not in `by`")
        if len({self.rename.get(label, label) for label in self.by}) < len(set(self.by)):
            raise ValueError("`rename` gives two labels the same name")
        return self

    @property
    def input_names(self) -> tuple[str, ...]:
        """Shell-style patterns for the names of all series that it may read. `labels` and `unless` narrow them."""
        names = (pattern.partition("{")[0] for pattern in (*self.match, *self.of))
        # A pattern with `=` or a quote is about the labels from its first star on.
        return tuple(name.partition("*")[0] + "*" if "=" in name or '"' in name else name for name in names)

    @property
    def wait(self) -> float:
        """How long after a step's end its value is settled. The next sample of each input tells how the step ended."""
        return min(self.step, LONGEST_WAIT)

    def admits(self, labels: Mapping[str, str]) -> bool:
        return all(_fitting(self.labels, labels)) and not any(_fitting(self.unless, labels))

    def is_part(self, name: str, key: str, labels: Mapping[str, str]) -> bool:
        """Whether an input counts above the line of a share."""
        return _any_fits(self.match, name, key) and all(_fitting(self.where, labels))

    def is_whole(self, name: str, key: str) -> bool:
        """Whether an input counts below the line of a share, or at all in any other take."""
        return _any_fits(self.of or self.match, name, key)

    def output_labels(self, labels: Mapping[str, str]) -> dict[str, str]:
        return {self.rename.get(label, label): labels[label] for label in self.by if label in labels}

    def made(self, name: str, labels: Mapping[str, str]) -> bool:
        """Whether a series looks like one of its results."""
        return name == self.name and set(labels) <= {self.rename.get(label, label) for label in self.by}

    def rule(self) -> Rule:
        """What holds for its results unless a rule says otherwise. A ratio is missing whenever nothing is counted."""
        ratio = self.take in ("share", "quantile")
        return Rule(match=escape(self.name), ignore=False, silence="ignore" if ratio else None)


def name_matcher(patterns: Sequence[str]) -> Callable[[str], object]:
    """Tells whether a name fits any of the patterns."""
    return re.compile("|".join(translate(as_it_looks(pattern)) for pattern in patterns)).match


def _any_fits(patterns: Sequence[str], name: str, key: str) -> bool:
    """The name is tried first, which spares parsing the key."""
    return any(matches(pattern, text) for text in (name, key) for pattern in patterns)


def _fitting(wanted: Mapping[str, tuple[str, ...]], labels: Mapping[str, str]) -> list[bool]:
    return [
        any(
            fnmatchcase(as_it_looks(labels[name]), as_it_looks(pattern))
            for name in labels.keys() & names.split("|")
            for pattern in patterns
        )
        for names, patterns in wanted.items()
    ]
