"""The records of the model topic, and the schedule of models that they add up to."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Annotated, Any, Literal

import orjson
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...models.model import Model, ModelError
from ...operators.shards.schedule import Assignment

SCHEMA = 1
LIVE, SHADOW = 0, 1
LANES = 2
LARGEST_RECORD = 1_000_000

Seconds = Annotated[float, Field(ge=0, lt=2**36)]


class Envelope(BaseModel):
    """A record as it is written. A rollback withdraws the publication whose id is its `target`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    version: int = Field(alias="schema")
    action: Literal["publish", "rollback"]
    id: str
    published_at: Seconds
    at: Seconds | None = None
    match: str | None = None
    shadow: bool = False
    model: dict[str, Any] | None = None
    target: str | None = None

    def to_json(self) -> bytes:
        return orjson.dumps(self.model_dump(by_alias=True, exclude_none=True))


@dataclass(frozen=True)
class Publication:
    envelope: Envelope
    model: Model | None


def new_envelope(action: Literal["publish", "rollback"], published_at: float, **fields: Any) -> Envelope:
    content = orjson.dumps([action, published_at, fields])
    identity = {"schema": SCHEMA, "id": hashlib.sha256(content).hexdigest()[:12]}
    return Envelope.model_validate({**identity, "action": action, "published_at": published_at, **fields})


def parse(record: bytes | None, written_at: float) -> Publication:
    """Read a record, which may also be a bare model file. Raises ModelError with the cause."""
    if not record:
        raise ModelError("the record is empty")
    if len(record) > LARGEST_RECORD:
        raise ModelError(f"the record is oversized: {len(record):,} bytes, and the limit is {LARGEST_RECORD:,}")
    try:
        content = orjson.loads(record)
    except orjson.JSONDecodeError:
        content = None
    if not isinstance(content, dict) or "action" not in content:
        model = Model.from_json(record)
        return Publication(new_envelope("publish", written_at, model=orjson.loads(model.to_json())), model)
    if content.get("schema") != SCHEMA:
        raise ModelError(f"the record has schema {str(content.get('schema'))[:20]}, and this Hurstwatch reads {SCHEMA}")
    try:
        envelope = Envelope.model_validate(content)
        model = Model.from_json(orjson.dumps(envelope.model)) if envelope.action == "publish" else None
    except ValidationError as error:
        problem = error.errors()[0]
        raise ModelError(f"the record is corrupt: {str(problem['loc'][0])[:40]}: {problem['msg']}") from None
    except orjson.JSONEncodeError as error:
        raise ModelError(f"the record is corrupt: {error}") from None
    return Publication(envelope, model)


def rollbacks(publications: Iterable[Publication]) -> dict[str | None, Envelope]:
    """Each rollback under the id of its target."""
    return {each.envelope.target: each.envelope for each in publications if each.envelope.action == "rollback"}


def assignments(publications: Sequence[Publication], *, replay: bool = False) -> list[Assignment]:
    """What takes effect on arrival holds for all samples in a live job, and from its publication in a replay."""

    def effective(envelope: Envelope) -> float:
        return envelope.at if envelope.at is not None else envelope.published_at if replay else -inf

    withdrawn = rollbacks(publications)
    schedule = []
    for each in publications:
        envelope = each.envelope
        since, until = effective(envelope), effective(withdrawn[envelope.id]) if envelope.id in withdrawn else inf
        if each.model and since < until:
            schedule.append(Assignment(each.model, SHADOW if envelope.shadow else LIVE, envelope.match, since, until))
    return schedule


def current(publications: Sequence[Publication], *, shadow: bool = False) -> Publication | None:
    """The newest live or shadow model that was not rolled back."""
    withdrawn = rollbacks(publications)
    standing = (each for each in reversed(publications) if each.model and each.envelope.id not in withdrawn)
    return next((each for each in standing if each.envelope.shadow == shadow), None)
