"""The state of a share of the series, and the way of their samples: admit, order, score, raise alarms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from bytewax.operators import StatefulBatchLogic
from numpy.typing import NDArray

from ...models.model import Model
from ...models.pooling.evidence import EVICTED, LEFT, RETURNED, SILENT
from ...models.scoring.scorer import Scored, Scorer
from ..config.options import DetectOptions
from ..config.rules import Policies, Policy
from ..data.events import Finding, Scores
from ..data.stats import Stats
from ..data.stored import Sealed, seal, unseal
from ..ordering import order
from ..ordering.batch import Batch
from ..ordering.renaming import Renamer
from ..ordering.routing import ShardBatch, route
from ..ordering.sequencer import Sequencer
from . import advice
from .alarm import deviation_event, limit_event, no_data_event
from .evidence import EvidenceCollector
from .limits import LimitAlarms, LimitChange
from .moves import Moves, settle
from .obsolete import Obsolete, settings_text
from .recent import RecentScores
from .renamings import renamings
from .roster import IGNORED, UNKNOWN, Roster
from .schedule import OFF, ModelSchedule
from .silences import SilenceChange, Silences

GROWTH = 1.25  # rows are large, so doubling would waste much memory


@dataclass
class Engine:
    """What the shards of one process share."""

    schedule: ModelSchedule
    options: DetectOptions = field(default_factory=DetectOptions)
    stats: Stats = field(default_factory=Stats)
    scores: bool = True  # emit scores beside events
    bounded: bool = True  # the end of the input is the end of the data, not a shutdown
    checkpoints: bool = True  # Bytewax asks for snapshots even when it will not store them
    evidence: bool = False  # emit what `group` needs
    history_until: float = -np.inf  # the end of an input that is only learned from, for a warm start
    recent: RecentScores | None = None  # keeps the newest scores, for the console
    moves: Moves = field(default_factory=Moves)
    _shards: dict[int, "Shard"] = field(default_factory=dict)

    @property
    def lineup(self) -> ModelSchedule:
        """The released name of `schedule`."""
        return self.schedule

    @property
    def shards(self) -> list["Shard"]:
        return list(self._shards.values())

    def enrol(self, number: int, shard: "Shard") -> None:
        self._shards[number] = shard

    def route(self, batches: Sequence[Batch]) -> Iterator[tuple[str, ShardBatch]]:
        return route(self._renamer.apply(batches), self.options, self.stats)

    @cached_property
    def _renamer(self) -> Renamer:
        return Renamer(self.options.all_rules(), self.options, self.stats)

    def room(self) -> int:
        return self.options.max_series - sum(len(shard.roster) for shard in self.shards)


class Shard(StatefulBatchLogic[ShardBatch, Finding, Sealed | None]):
    scorer_type = Scorer

    def __init__(self, engine: Engine, stored: Sealed | None) -> None:
        state: dict[str, Any] = unseal(stored) if stored else {}
        lanes = engine.schedule.lanes
        self._engine = engine
        rules, self._rules = engine.options.all_rules(), settings_text(engine.options)
        same_rules = state.get("rules") == self._rules
        self._policies = Policies(rules, state["policies"] if same_rules else ())
        self.roster = Roster(state.get("roster"))
        self.sequencer = Sequencer(engine.options, state.get("sequencer"))
        self.silences = Silences(state.get("silences"))
        self.scorer = self.scorer_type.restore(state["scorer"], lanes) if state else self.scorer_type(lanes)
        self.limits = LimitAlarms(state.get("limits"))
        collected = state.get("witness")  # its stored name
        self._collector = EvidenceCollector(self.roster, self._policies.all, collected) if engine.evidence else None
        self._rules_changed = bool(state) and not same_rules
        self._stored = stored if self._rules_changed else None
        self.number: int | None = None
        if state:
            self._enrol(state["number"])
        if self._rules_changed:
            self._obsolete = Obsolete(engine.options, state["rules"])
            if "paged" not in state["scorer"]:  # pages are loaded too late to be offered
                engine.moves.offer(self._obsolete, self.roster, self.sequencer, self.scorer)

    def on_batch(self, values: list[ShardBatch]) -> tuple[Iterable[Finding], bool]:
        if self.number is None:
            self._enrol(values[0].shard)
        found = self._apply_new_rules() if self._rules_changed else []
        for batch in values:
            found += self._rename(batch)
            self._admit(batch)
            found += self._rename(batch)  # a series that came with this batch may have changed within it
            if self._collector:
                self._collector.sources |= batch.sources
            if revoked := self.sequencer.accept(batch):
                self._engine.stats.reject(
                    "impossible_time", revoked, f"a time far ahead of its neighbours: {batch.revoked}"
                )
            found += self._advance()
        return [*found, *self._evidence()], self.RETAIN

    def on_eof(self) -> tuple[Iterable[Finding], bool]:
        if not self._engine.bounded or self._rules_changed:
            return [], self.RETAIN
        self.sequencer.finish()
        found = [*self._advance(), *self._evidence()]
        if self._engine.history_until > -np.inf:
            self._hand_over()
        return found, self.RETAIN

    def snapshot(self) -> Sealed | None:
        if not self._engine.checkpoints or self._rules_changed:
            return self._stored
        return seal(
            {
                "number": self.number,
                "rules": self._rules,
                "policies": self._policies.known(),
                "roster": self.roster.state(),
                "sequencer": self.sequencer.state(self.roster.used),
                "silences": self.silences.state(),
                "limits": self.limits.state(),
                "witness": self._collector and self._collector.state(),
                "scorer": self.scorer.snapshot(self.roster.used),
            }
        )

    @property
    def policies(self) -> list[Policy]:
        """By their numbers in the roster."""
        return self._policies.all

    def policy(self, row: int) -> Policy:
        return self._policies.all[self.roster.policy[row]]

    def model(self, row: int, time: float, lane: int = 0) -> Model | None:
        models, choice = self._engine.schedule.choose(np.array([row]), np.array([time]), self.roster.fitting)
        return None if choice[lane, 0] == OFF else models[choice[lane, 0]]

    def _hand_over(self) -> None:
        """The history has ended. Nobody was told of its open alarms, so they go: trouble that lasts fires anew."""
        self.silences = Silences()
        self.limits.hand_over()
        self.sequencer.hand_over()
        self.scorer.hand_over()

    def _enrol(self, number: int) -> None:
        self.number = number
        self._engine.enrol(number, self)

    def _evidence(self) -> Iterator[Finding]:
        if self._collector and self.number is not None:
            yield from self._collector.flush(self.number, self.sequencer.watermark, self._engine.history_until)

    def _rename(self, batch: ShardBatch) -> Iterator[Finding]:
        """Alarms are known by their series' key, so they end. Trouble that lasts fires anew."""
        for each in renamings(self.roster, batch):
            row, pending = each.row, self.sequencer.pending
            now = max(self.sequencer.watermark, self.sequencer.last_time(row))
            yield from self._close_alarms(row, now, "renamed")
            if each.is_redefined or each.id != self.roster.ids_by_row()[row]:
                self.sequencer.pending = pending[pending["row"] != row]
            if each.is_redefined or each.key is None:
                self._forget([row])
            else:
                each.apply(self.roster)
                yield from self._renew_policy(row, now)

    def _admit(self, batch: ShardBatch) -> None:
        samples, stats = batch.samples, self._engine.stats
        unknown = self.roster.look_up(samples)
        if len(unknown):
            self._add_series(batch, unknown)
            if len(refused := self.roster.look_up(samples)):
                cap = self._engine.options.max_series
                detail = f"{batch.names[refused[0]]!r} is new, and max_series = {cap} is reached"
                stats.reject("too_many_series", int(np.count_nonzero(samples["row"] == UNKNOWN)), detail)
        if ignored := np.count_nonzero(samples["row"] == IGNORED):
            stats.count("ignored", int(ignored))

    def _add_series(self, batch: ShardBatch, firsts: NDArray[np.int64]) -> None:
        room = self._engine.room()
        self._make_room(min(room, len(firsts)))
        samples = batch.samples[firsts]
        rows = np.full(len(firsts), UNKNOWN, np.int32)
        columns = (samples[name].tolist() for name in ("time", "arrival", "kind"))
        for index, (name, time, arrival, kind) in enumerate(zip(batch.names[firsts], *columns, strict=True)):
            policy = self._policies.number_of(name, kind)
            if self._policies.all[policy].ignore:
                rows[index] = IGNORED
            elif room > 0 and arrival < batch.admit_before:
                rows[index] = row = self.roster.take_row(name, policy, kind)
                self._start(row, time)
                room -= 1
        self.roster.register(samples["id"][rows != UNKNOWN], rows[rows != UNKNOWN])
        self._engine.stats.count("admitted", int(np.count_nonzero(rows >= 0)))
        if not self._engine.options.presets:
            advice.suggest_presets(self.roster.names[rows[rows >= 0]], self._engine.stats)

    def _make_room(self, wanted: int) -> None:
        if (lacking := self.roster.shortfall(wanted)) > 0:
            capacity = int(GROWTH * len(self.roster.names)) + lacking
            for part in (self.roster, self.sequencer, self.scorer):
                part.grow(capacity)

    def _start(self, row: int, time: float) -> None:
        policy = self.policy(row)
        self.sequencer.start(row, time, policy)
        self.scorer.reset(row, policy.options)
        self.limits.configure(row, policy, time)

    def _advance(self) -> Iterator[Finding]:
        for out in self.sequencer.passes():
            released, notices, *_ = out.tally.item()
            advice.report(out.tally[0], self.roster.names, self._engine.stats)
            found = self._score(*(column[:released] for column in out[:6])) if released else []
            if notices:
                found += self._follow(out.notices[:notices].tolist())
                found.sort(key=lambda finding: getattr(finding.item, "timestamp", -np.inf))
            yield from found
        yield from self._no_data(self.silences.fire_due(self.sequencer.watermark))

    def _score(self, *released: NDArray) -> list[Finding]:
        rows, times, values, measures, events, missed = released
        models, choice = self._engine.schedule.choose(rows, times, self.roster.fitting)
        muted = self._muted(rows, times)
        scored = self.scorer.score(rows, times, values, models, choice, muted, measures=measures, events=events)
        if self._engine.recent:
            self._engine.recent.add(self.number or 0, self.roster.ids_by_row()[rows], times, scored)
        self._engine.stats.count("scored", int(np.count_nonzero(scored.scored)))
        found = list(self._scores(rows, times, scored, choice)) if self._engine.scores else []
        if self._collector:
            self._collector.add_scored((rows, times, missed), scored, models, choice[0])
        if followed := self.limits.follow((rows, times, muted), scored, self._policies.all, self.roster.policy):
            found += self._limit_events(followed.changes, "recovered")
            if self._collector:
                self._collector.add_running_out(rows, times, scored, followed)
        for change in scored.changes:
            chosen = choice[change.lane, change.index]
            model = None if chosen == OFF else models[chosen]
            name, time = self.roster.names[rows[change.index]], float(times[change.index])
            found.append(Finding(change.lane, deviation_event(change, name, time, model, scored)))
        return found

    def _scores(self, rows: NDArray, times: NDArray, scored: Scored, choice: NDArray) -> Iterator[Finding]:
        for lane, chosen in enumerate(choice):
            if len(kept := np.flatnonzero(scored.scored & (chosen != OFF))):
                columns = (
                    times,
                    scored.value,
                    scored.expected,
                    scored.low,
                    scored.high,
                    scored.score[lane],
                    scored.alarm[lane],
                )
                yield Finding(lane, Scores(self.roster.names[rows[kept]], *(column[kept] for column in columns)))

    def _muted(self, rows: NDArray[np.int64], times: NDArray[np.float64]) -> NDArray[np.bool_]:
        muted = np.zeros(len(rows), np.bool_)
        for number, policy in enumerate(self._policies.all):
            if policy.mute and (covered := self.roster.policy[rows] == number).any():
                muted[covered] = policy.muted(times[covered])
        return muted

    def _follow(self, notices: list[tuple[int, int, float, float]]) -> list[Finding]:
        found: list[Finding] = []
        for kind, row, time, last in notices:
            if kind == order.SILENT:
                self.silences.begin(row, last, self.policy(row).next_unmuted(time))
            elif kind == order.RETURNED:
                found += self._no_data(self.silences.end(row, time), "returned")
            elif kind == order.RETYPED:
                found += self._renew_policy(row, time)
            elif kind == order.GONE:
                found += self._close_alarms(row, time, "evicted")
            elif self._collector:
                self._collector.add_notice(LEFT, row, time, last)
        if gone := [row for kind, row, _, _ in notices if kind == order.GONE]:
            self._engine.stats.count("evicted", len(gone))
            self._forget(gone)
        return found

    def _forget(self, rows: list[int]) -> None:
        """Free rows. A series that already has samples waiting starts afresh in its row."""
        pending = self.sequencer.pending
        waiting = pending[np.isin(pending["row"], rows)][::-1]
        first_times = dict(zip(waiting["row"].tolist(), waiting["time"].tolist(), strict=True))
        for row in rows:
            self.sequencer.stop(row)
            if row in first_times:
                self._choose_policy(row)
                self._start(row, first_times[row])
        self.roster.free([row for row in rows if row not in first_times])

    def _choose_policy(self, row: int) -> Policy:
        name, kind = self.roster.names[row], int(self.roster.kind[row])
        self.roster.policy[row] = self._policies.number_of(name, kind, self.sequencer.only_rises(row))
        return self.policy(row)

    def _renew_policy(self, row: int, time: float) -> list[Finding]:
        """A gauge that becomes a counter, or the reverse, is learned anew, and its alarms no longer mean anything."""
        policy, (warm, _) = self._choose_policy(row), self.scorer.counts()
        was_warm = warm[row]
        self.sequencer.configure(row, policy)
        self.scorer.configure(row, policy.options)
        found = list(self._limit_events(self.limits.configure(row, policy, time), "ignored"))
        return [*found, *self._close_deviations(row, time, "retyped")] if was_warm and not warm[row] else found

    def _close_alarms(self, row: int, time: float, reason: str) -> Iterator[Finding]:
        yield from self._close_deviations(row, time, reason)
        yield from self._no_data(self.silences.end(row, time), reason)
        yield from self._limit_events(self.limits.drop(row, time), reason)

    def _limit_events(self, changes: Iterable[LimitChange], reason: str) -> Iterator[Finding]:
        for change in changes:
            model = self.model(change.row, change.timestamp)
            yield Finding(0, limit_event(change, self.roster.names[change.row], model, reason))

    def _close_deviations(self, row: int, time: float, reason: str) -> Iterator[Finding]:
        for change in self.scorer.abandon(row):
            event = deviation_event(change, self.roster.names[row], time, self.model(row, time, change.lane), None)
            yield Finding(change.lane, replace(event, reason=reason, hurst=event.hurst or None))

    def _no_data(self, changes: Iterable[SilenceChange], reason: str | None = None) -> Iterator[Finding]:
        for change in changes:
            if self._collector:
                kind = SILENT if change.firing else RETURNED if reason == "returned" else EVICTED
                step = self.sequencer.column("step")[change.row]
                self._collector.add_notice(kind, change.row, change.timestamp, change.started_at, step)
            model = self.model(change.row, change.timestamp)
            yield Finding(0, no_data_event(change, self.roster.names[change.row], model, reason))

    def _apply_new_rules(self) -> list[Finding]:
        """The rules differ from those in the stored state. This may close alarms, so it waits for the first batch."""
        found: list[Finding] = []
        ignored = []
        moves = self._engine.moves.take(self.number or 0, self.roster)
        self._make_room(len(moves))
        settle(moves, self.roster, self.sequencer, self.scorer)
        for row in self.roster.rows().tolist():
            now = max(self.sequencer.watermark, self.sequencer.last_time(row))
            found += self._renew_policy(row, now)
            policy, key, kind = self.policy(row), self.roster.names[row], int(self.roster.kind[row])
            ended = policy.ignore or self._obsolete.has_ended(key, kind)
            if ended or self._obsolete.new_key(key, kind) != key:
                found += self._close_alarms(row, now, "ignored" if ended else "renamed")
                ignored.append(row)
            elif self._obsolete.may_be_renamed(key):
                found += self._close_alarms(row, now, "renamed")
            elif policy.silence != "alarm":
                found += self._no_data(self.silences.end(row, now), "ignored")
        self.sequencer.pending = self.sequencer.pending[~np.isin(self.sequencer.pending["row"], ignored)]
        self._forget(ignored)
        self._rules_changed, self._stored = False, None
        return found
