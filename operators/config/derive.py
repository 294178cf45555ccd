"""One `[[derive]]` of the settings: which series go in, and what is made of them."""

import re
from collections.abc import Callable, Mapping
from fnmatch import fnmatchcase, translate
from functools import cache
from glob import escape
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from ..data.places import PLACING_LABELS
from .duration import Duration
from .labels import result_name, spellings, value_of
from .rules import Rule, as_it_looks

Take = Literal["sum", "mean", "min", "max", "share", "quantile"]
TAKES: tuple[Take, ...] = get_args(Take)
BUCKET = "_bucket"
LONGEST_WAIT = 300.0


def one_or_more(value: Any) -> Any:
    """A pattern, a query or a path may hold commas, so text is never split."""
    return [value] if isinstance(value, str) else value


Patterns = Annotated[tuple[Annotated[str, Field(min_length=1)], ...], BeforeValidator(one_or_more)]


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
    split_by: Patterns = ()
    identity: Patterns | None = None
    without: Patterns = ()
    grace: Duration = Field(default=0.0, ge=0)
    summed_in_query: Patterns = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.take == "share") != bool(self.where or (self.of and not self.is_mean_of)):
            raise ValueError('take = "share" needs `where` or `of` to tell the part from the whole, and no other does')
        if self.grace and (self.take not in ("share", "mean") or self.scale != 1):
            raise ValueError("`grace` is for a share or a mean that is 1 when all is well")
        if self.without and self.take == "quantile":
            raise ValueError("`without` is not for a quantile")
        if (self.take == "quantile") != (self.quantile is not None):
            raise ValueError('take = "quantile" needs a `quantile` such as 0.99, and no other does')
        if self.take == "quantile" and not all(BUCKET in each or each.endswith("*") for each in self.match):
            raise ValueError(f"a quantile is taken of a histogram's buckets: `match` must end in {BUCKET}")
        if self.take == "quantile" and "le" in self.by:
            raise ValueError("a quantile is taken over all buckets: leave `le` out of `by`")
        if unknown := set(self.rename) - set(self.by):
            raise ValueError(f"`rename` names the label {min(unknown)!r}, which is not in `by`")
        if len(set(map(self._result_name, self.by))) < len(set(self.by)):
            raise ValueError("`rename` gives two labels the same name")
        return self

    @property
    def input_names(self) -> tuple[str, ...]:
        """Shell-style patterns for the names of all series that it may read. `labels` and `unless` narrow them."""
        names = (pattern.partition("{")[0] for pattern in (*self.match, *self.of, *self.without))
        # A pattern with `=` or a quote is about the labels from its first star on.
        return tuple(name.partition("*")[0] + "*" if "=" in name or '"' in name else name for name in names)

    @property
    def wait(self) -> float:
        """How long after a step's end its value is settled. The next sample of each input tells how the step ended."""
        return min(self.step, LONGEST_WAIT)

    @property
    def is_mean_of(self) -> bool:
        """Whether it divides a total by the number of events in it."""
        return self.take == "mean" and bool(self.of)

    @property
    def own_labels(self) -> frozenset[str]:
        """Those of its results that tell them apart."""
        return frozenset(map(self._result_name, (*self.by, *self.split_by)))

    def admits(self, labels: Mapping[str, str]) -> bool:
        is_wanted = not self.labels or all(_fitting(self.labels, labels))
        return is_wanted and not (self.unless and any(_fitting(self.unless, labels)))

    def is_part(self, name: str, key: str, labels: Mapping[str, str]) -> bool:
        """Whether an input counts above the line of a share."""
        return bool(self.where or self.of) and _any_fits(self.match, name, key) and all(_fitting(self.where, labels))

    def is_whole(self, name: str, key: str) -> bool:
        """Whether an input counts below the line of a share, or at all in any other take."""
        return _any_fits(self.of or self.match, name, key)

    def is_barred_by(self, name: str, key: str) -> bool:
        return bool(self.without) and _any_fits(self.without, name, key)

    def output_labels(self, labels: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
        """Those that an input gives its result through `by`, and through `split_by`."""
        return self._chosen(self.by, labels), self._chosen(self.split_by, labels) if self.split_by else {}

    def made(self, name: str, labels: Mapping[str, str]) -> bool:
        """Whether a series looks like one of its results."""
        return name == self.name and set(labels) <= self.own_labels | PLACING_LABELS

    def rule(self) -> Rule:
        """What holds for its results unless a rule says otherwise. A ratio is missing whenever nothing is counted."""
        may_stop = self.take in ("share", "quantile") or self.of or self.without or self.grace
        return Rule(match=escape(self.name), ignore=False, silence="ignore" if may_stop else None)

    def _result_name(self, names: str) -> str:
        return self.rename.get(names) or result_name(names)

    def _chosen(self, wanted: tuple[str, ...], labels: Mapping[str, str]) -> dict[str, str]:
        return {self._result_name(names): value for names in wanted if (value := value_of(labels, names)) is not None}


@cache
def name_matcher(patterns: tuple[str, ...]) -> Callable[[str], object]:
    """Tells whether a name fits any of the patterns."""
    return re.compile("|".join(translate(as_it_looks(pattern)) for pattern in patterns)).match


def _any_fits(patterns: tuple[str, ...], name: str, key: str) -> bool:
    fits = name_matcher(patterns)
    return bool(fits(as_it_looks(name)) or fits(as_it_looks(key)) or key in patterns)


def _fitting(wanted: Mapping[str, tuple[str, ...]], labels: Mapping[str, str]) -> list[bool]:
    return [
        any(
            fnmatchcase(as_it_looks(labels[name]), as_it_looks(pattern))
            for name in labels.keys() & spellings(names)
            for pattern in patterns
        )
        for names, patterns in wanted.items()
    ]
