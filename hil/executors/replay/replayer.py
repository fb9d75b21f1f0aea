"""Drives the chosen nodes through a recording."""

import math
from collections import deque
from collections.abc import Collection
from pathlib import Path
from typing import BinaryIO

import msgspec

from hil.engine.engine import LONGEST_CASCADE, Call, Journal
from hil.errors import InputError, describe_exception
from hil.executors.replay.code import connect_new_outputs
from hil.executors.replay.comparison import Comparison, Difference, TopicResult
from hil.executors.replay.node_replay import MOST_WAITING, LostInputError, NodeReplay
from hil.executors.replay.timeline import Gap, Timeline
from hil.messages import encode
from hil.node import SECOND
from hil.plan import registry
from hil.plan.fingerprints import fingerprints
from hil.plan.handler_names import handler_periods
from hil.plan.specs import NodeSpec, Plan, TopicSpec, journal_topic
from hil.recording.description import describe
from hil.recording.losses import Losses, listed
from hil.recording.reader import Recorded, RecordingReader
from hil.recording.writer import RecordingWriter

JOURNAL_SPAN = SECOND // 10
MOST_FAULTS_SHOWN = 10


class Result(msgspec.Struct):
    """What `hil replay --json` prints."""

    identical: bool  # no message differs, and no call was skipped
    complete: bool  # false if the recording lacks something or a call was skipped, so only part was compared
    compared: int
    first_difference: Difference | None
    nodes: list[str]
    changed: list[str]
    topics: dict[str, TopicResult]
    new_topics: dict[str, int]  # with how many messages each had
    notes: list[str]
    left_out: list[str] = []  # the nodes that were recorded at another revision
    unfed: list[str] = []  # the changed nodes that the recording gave nothing to work on


class Replayer:
    """Each node gets its recorded inputs, except those from a changed node or downstream of one."""

    def __init__(
        self,
        recording: RecordingReader,
        plan: Plan,
        names: Collection[str],
        changed: Collection[str],
        tolerance: float,
        edited: Collection[str] = (),
    ) -> None:
        """`edited` are the nodes whose code may not be what was recorded."""
        self._recording, self._plan, self._changed, self._edited = recording, plan, changed, edited
        self._notes: list[str] = []
        self._writer: RecordingWriter | None = None
        self._calls: list[Call] = []
        specs = [spec for spec in plan.nodes if spec.name in names]
        self._recorded = {spec.name: spec for spec in recording.plan.nodes if spec.name in names}
        self._replays = {spec.name: self._set_up(spec) for spec in specs}
        # A device's recorded answers fit only its recorded commands, so a change goes no further than these.
        commands = {f"{device}/command" for device in plan.modes}
        self._reached = _downstream(specs, changed, commands)
        self._fresh = {
            t for name in self._reached for t in self._replays[name].spec.outputs.values()
        } - commands
        self._free_running = [
            replay
            for name, replay in self._replays.items()
            if name in self._reached or replay.audit.retimed()
        ]
        self._readers: dict[str, list[NodeReplay]] = {}
        for replay in self._replays.values():
            replay.runs_freely = replay in self._free_running
            for topic in replay.inboxes:
                self._readers.setdefault(topic, []).append(replay)
        # When each recorded message of a fresh topic was sent, which is how the journal's calls are matched.
        self._sent: dict[str, deque[tuple[int, int]]] = {t: deque(maxlen=MOST_WAITING) for t in self._fresh}
        self._owners = {t: s.name for s in (*self._recorded.values(), *specs) for t in s.outputs.values()}
        self._new_topics = {topic: 0 for topic in self._owners if topic not in recording.plan.topics}
        # An estimator that was recorded before it had `trust` gave none of the warnings that go with it.
        uncompared = {f"{self._owners[t]}/events" for t in self._new_topics if t.endswith("/trust")}
        uncompared |= {topic for topic in self._fresh if topic.endswith("/events")}
        self._comparisons = {
            topic: Comparison(node, recording.start, tolerance)
            for topic, node in self._owners.items()
            if topic not in self._new_topics and topic not in uncompared
        }
        self._stopped: dict[str, int] = {}  # nodes that could go no further, and since when
        self._check_at = 0.0
        self.heard: set[str] = set()  # the topics that had a message, recorded or replayed

    def record_to(self, stream: BinaryIO, path: Path, origin: str) -> None:
        """The result is the recording with the replayed nodes' topics and journal in place of their own."""
        plan = self._plan
        self._process = next(
            name for n in range(1, 10**6) if journal_topic(name := f"replay-{n}") not in plan.topics
        )
        nodes = [self._as_replayed(node) if node.name in self._replays else node for node in plan.nodes]
        files = self._recording.files_from(path) | fingerprints(
            (a.spec for a in self._replays.values()), path
        )
        journal = TopicSpec(None, self._process, "Journal", msgspec.json.schema(Journal))
        plan = msgspec.structs.replace(
            plan, nodes=nodes, files=files, topics={**plan.topics, journal_topic(self._process): journal}
        )
        self._writer = RecordingWriter(stream, plan, {**describe(plan), "origin": origin})
        self._batches = 0
        for replay in self._replays.values():
            replay.journal = self._calls

    def run(self) -> Result:
        recording, replays = self._recording, self._replays
        topics = recording.plan.topics if self._writer else {*self._readers, *self._owners, "run"}
        self._timeline = timeline = Timeline(
            recording, topics, {name: spec.process for name, spec in self._recorded.items()}
        )
        for replay in replays.values():
            replay.begin()
        time = 0
        for time, _, entry in timeline:
            if time > self._check_at:
                self._make_calls_due_before(time)
            if isinstance(entry, Recorded):
                self._take_recorded(entry)
            elif isinstance(entry, Gap):
                for name in [name for name, spec in self._recorded.items() if spec.process == entry.process]:
                    self._stop(name, time, "part of its journal")
            elif entry[1] not in self._stopped:
                self._follow(entry)
            if self._calls and time - self._calls[0][0] >= JOURNAL_SPAN:
                self._write_journal()
        self._make_calls_due_before(time + 1)
        return self._conclude()

    def finish_recording(self) -> None:
        """Call this after `run`."""
        if self._writer is not None:
            self._write_journal()
            short = frozenset(topic for topic, node in self._owners.items() if node in self._stopped)
            self._writer.finish(self._recording.outcome, self._recording.losses | Losses(topics=short))
            self._writer.raise_failure()

    def _as_replayed(self, spec: NodeSpec) -> NodeSpec:
        node = self._replays[spec.name].node
        periods = handler_periods(type(node), node.params, spec.time_scale)
        return msgspec.structs.replace(
            spec, process=self._process, periods=periods, revision=node._hil_revision
        )

    def _set_up(self, spec: NodeSpec) -> NodeReplay:
        recorded = self._recorded.get(spec.name)
        try:
            if recorded and recorded.type == spec.type and self._recording.origin and not recorded.periods:
                # The first release's replays stored no periods for the nodes that they changed.
                node = registry.load(spec.type)
                recorded.periods = handler_periods(node, msgspec.convert(recorded.params, node.Params))
            connect_new_outputs(spec, self._plan)
            return NodeReplay(spec, recorded, self._plan, self._take_replayed)
        except InputError:
            raise
        except Exception as error:
            hint = "Has its code changed? Give what is new with --set, or leave it out with --node."
            raise InputError(f"cannot set up {spec.name}: {describe_exception(error, None)}", hint) from None

    def _take_recorded(self, message: Recorded) -> None:
        topic = message.topic
        if topic in self._comparisons and (name := self._owners[topic]) not in self._stopped:
            self._comparisons[topic].add_recorded(message)
            if message.time > self._journal_end(name) + self._timeline.lag:
                self._stop_with_journal(name)
        if topic in self._fresh:
            self._sent[topic].append((message.sequence, message.time))
        else:
            self._post(message)
        if self._writer is not None and topic not in self._owners:
            self._writer.add(*message)

    def _take_replayed(self, message: Recorded) -> None:
        topic = message.topic
        self.heard.add(topic)
        if topic in self._comparisons:
            self._comparisons[topic].add_replayed(message)
        elif topic.endswith("/events"):
            event = message.fields()
            if event["level"] == "fault" and len(self._notes) < MOST_FAULTS_SHOWN:
                self._notes.append(
                    f"at {self._seconds(message.time)}, {self._owners[topic]}: {event['text']}"
                )
        else:
            self._new_topics[topic] += 1
        if topic in self._fresh:
            self._post(message)
        if self._writer is not None:
            self._writer.add(*message)

    def _post(self, message: Recorded) -> None:
        self.heard.add(message.topic)
        for replay in self._readers.get(message.topic, ()):
            replay.inboxes[message.topic].append(message)
            if replay.runs_freely and message.time < self._check_at:
                self._check_at = message.time

    def _follow(self, call: Call) -> None:
        time, name, _, topic, sequence = call
        replay, sent = self._replays[name], None
        if topic in self._sent and sequence is not None:
            sent = next((at for number, at in reversed(self._sent[topic]) if number <= sequence), time)
        try:
            replay.follow(call, sent)
        except LostInputError as lost:
            self._stop(name, time, str(lost))
        if replay.runs_freely and replay.alarms:
            self._check_at = min(self._check_at, *replay.alarms.values())

    def _make_calls_due_before(self, time: int) -> None:
        last, repeats = None, 0
        while replays := [replay for replay in self._free_running if replay.spec.name not in self._stopped]:
            due, index = min((replay.next_due()[0], index) for index, replay in enumerate(replays))
            if due >= time:
                self._check_at = due
                return
            last, repeats = due, repeats + 1 if due == last else 0
            try:
                if repeats > LONGEST_CASCADE:
                    raise InputError(f"at {self._seconds(int(due))}, messages are going round in a loop")
                replays[index].make_due_call()
            except LostInputError as lost:
                self._stop(replays[index].spec.name, int(due), str(lost))
        self._check_at = math.inf

    def _stop(self, name: str, time: int, lacking: str) -> None:
        if name not in self._stopped:
            self._stopped[name] = time
            self._notes.append(
                f"{name} was replayed only to {self._seconds(time)}: the recording lacks {lacking}"
            )

    def _journal_end(self, name: str) -> float:
        """The time of the last call that has been read from the journal of this node's process."""
        recorded = self._recorded.get(name)
        return math.inf if recorded is None else self._timeline.covered_until[recorded.process]

    def _stop_with_journal(self, name: str) -> None:
        self._stop(name, max(int(self._journal_end(name)), 0), "the rest of its journal")

    def _write_journal(self) -> None:
        if self._writer is not None and self._calls:
            latest = max(call[0] for call in self._calls)
            self._writer.add(
                journal_topic(self._process), self._batches, latest, encode(Journal(self._calls))
            )
            self._batches += 1
            self._calls.clear()

    def _close_comparisons(self) -> list[str]:
        """Return the topics that could be compared only in part, or not at all."""
        recording, outcome, partial = self._recording, self._recording.outcome, []
        is_whole = not recording.losses and outcome is not None and not outcome.lost_messages
        for topic, comparison in self._comparisons.items():
            name = self._owners[topic]
            if comparison.has_recorded_after(self._journal_end(name)):
                self._stop_with_journal(name)
            is_journalled = name not in self._stopped and self._journal_end(name) >= 0
            has_all = is_whole and is_journalled and not recording.is_left_out(topic)
            comparison.close(self._stopped.get(name, self._journal_end(name)), has_all)
            if comparison.is_partial and name not in self._stopped:
                partial.append(topic)
        return partial

    def _conclude(self) -> Result:
        recording, partial = self._recording, self._close_comparisons()
        if partial and not recording.losses:
            self._notes.append(f"the recording lacks messages of {listed(partial)}, which were not compared")
        order = list(self._replays)
        firsts = [
            (
                time,
                first.node not in self._changed,
                order.index(first.node),
                first.topic.endswith("/events"),
                first,
            )
            for time, first in (c.first for c in self._comparisons.values() if c.first)
        ]
        results = {topic: c.result for topic, c in self._comparisons.items() if c.result.compared}
        has_skipped = self._audit_handlers()
        return Result(
            identical=not firsts and not has_skipped,
            complete=not (recording.losses or self._stopped or partial or has_skipped),
            compared=sum(result.compared for result in results.values()),
            first_difference=min(firsts, key=lambda first: first[:4])[4] if firsts else None,
            nodes=order,
            changed=[name for name in order if name in self._changed],
            topics=results,
            new_topics={topic: count for topic, count in self._new_topics.items() if count},
            notes=self._notes,
        )

    def _audit_handlers(self) -> bool:
        """Note each handler that has changed, and return whether any call was skipped."""
        has_skipped = False
        for name, recorded in self._recorded.items():
            replay, is_changed = self._replays[name], name in self._reached
            if recorded.type == replay.spec.type:
                may_be_edited = name in self._edited and name not in self._changed
                skipped = replay.audit.skipped(is_changed=is_changed, may_be_edited=may_be_edited)
                self._notes += skipped + replay.audit.differences(is_changed=name in self._changed)
                has_skipped = has_skipped or bool(skipped)
        return has_skipped

    def _seconds(self, time: int) -> str:
        return f"t = {(time - self._recording.start) / SECOND:.3f} s"


def _downstream(specs: list[NodeSpec], changed: Collection[str], ends: set[str]) -> list[str]:
    """The changed nodes, and those that their messages reach, in the plan's order."""
    reached: set[str] = set()
    found = {spec.name for spec in specs if spec.name in changed}
    while found != reached:
        reached = set(found)
        topics = {topic for spec in specs if spec.name in reached for topic in spec.outputs.values()}
        found |= {spec.name for spec in specs if (topics - ends) & set(spec.inputs.values())}
    return [spec.name for spec in specs if spec.name in reached]
