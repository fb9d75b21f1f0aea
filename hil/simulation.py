"""`hil.Simulation`, a lockstep run that a script or a notebook moves forward."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import msgspec

from hil.api import MOST_WARNINGS, PathText, Result, Settings, check_choices, result_of, setting_texts
from hil.bridges.script.seats import seat_script
from hil.bridges.waiting import open_programs
from hil.bus.frames import pack
from hil.config.planner import Request, make_plan
from hil.engine.conversion import as_number, converted, copy_as
from hil.errors import InputError, suggest
from hil.executors.lockstep.executor import Lockstep
from hil.executors.session import Session
from hil.executors.signals import StopRequest
from hil.messages import Bytes, Event, Message, encode
from hil.node import SECOND, nanoseconds
from hil.plan import registry
from hil.plan.fingerprints import fingerprints
from hil.plan.specs import Mode
from hil.plan.vehicles import listed
from hil.recording.files import create_recording
from hil.supervision.sequencer import POLL

LONGEST_SPAN = SECOND // 2  # The engine plans the timers of one span at a time.


class Simulation:
    """A run on virtual time that stands at t = 0, and moves only in `advance`.

    The script may send on the topics of the nodes in `without`, and may command any actuator that no node
    does. The other arguments are those of `hil.run`. Limits, faults, metrics and the recording work as ever.
    """

    def __init__(
        self,
        launch: PathText,
        settings: Settings = (),
        *,
        without: Iterable[str] = (),
        seed: int = 0,
        devices: Mode = "sim",
        device_modes: Mapping[str, Mode] | None = None,
        out: PathText | None = None,
        overwrite: bool = False,
        record: bool = True,
    ) -> None:
        modes = dict(device_modes or {})
        check_choices({devices, *modes.values()}, "lockstep", out, record)
        if not {devices, *modes.values()} <= {"sim", "emulated"}:
            raise InputError("a simulation takes only sim and emulated devices", "For others, use hil.run.")
        registry.forget_files()  # The user's files may have been edited since the last run.
        texts = setting_texts(settings, is_apart=False)
        self._plan = make_plan(Request(os.fspath(launch), texts, devices, modes, "lockstep"))
        left_out = [without] if isinstance(without, str) else list(without)
        self._seats = seat_script(self._plan, left_out)
        for text in self._plan.warnings:
            warnings.warn(text, stacklevel=2)
        self._records, self._overwrites = record, overwrite
        self._is_live = False
        self._result: Result | None = None
        self._begin(seed, out)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._end("the script ended it early" if kind is None else f"the script raised {kind.__name__}")

    @property
    def running(self) -> bool:
        """True from t = 0 until the experiment ends, or is aborted."""
        return self._is_live

    @property
    def released(self) -> bool:
        """Whether the vehicle, or every vehicle, is free to move."""
        states = (self._latest[topic] for topic in self._run_topics)
        return self._is_live and all(state.release is not None for state in states)

    @property
    def time(self) -> float:
        """Seconds since t = 0."""
        return self._lockstep.supervisor.elapsed

    @property
    def result(self) -> Result:
        if self._result is None:
            hint = "Advance it until `running` is false, or end it with close()."
            raise InputError("the simulation has no result while it is running", hint)
        return self._result

    def latest(self, topic: str) -> Any:
        """Return the newest message of a topic, or None before the first."""
        if topic not in self._plan.topics:
            raise InputError(f"there is no topic '{topic}'", suggest(topic, self._plan.topics))
        message = self._latest.get(topic)
        return None if message is None else copy_as(type(message), message)

    def send(self, topic: str, message: Message) -> None:
        """Publish a message now, after all else of this instant. Its readers have handled it on return."""
        if (seat := self._seats.get(topic)) is None:
            raise self._refusal(topic)
        if not isinstance(message, Message) or not registry.is_subtype(type(message), seat.message_type):
            raise TypeError(f"'{topic}' carries {seat.message_type.__name__}, not {type(message).__name__}")
        frame = Bytes(pack(seat.declared, 0, self._lockstep.engine.now, encode(converted(message))))
        if self._is_live:  # An earlier message of this instant may have tripped a limit.
            with self._stepping():
                self._lockstep.engine.outlet(f"{seat.node}/rx").send(frame)
                self._lockstep.engine.drain()

    def advance(self, seconds: float) -> None:
        """Run for this long. If the experiment ends meanwhile, run its shutdown too, and stop there."""
        if (number := as_number(seconds)) is None or not number >= 0:
            raise InputError(f"cannot advance by {seconds!r:.60}", "Give a number of seconds, 0 or more.")
        if self._is_live:
            with self._stepping():
                self._run_until(self._lockstep.engine.now + nanoseconds(min(number, 1e9)))

    def reset(self, seed: int | None = None, *, out: PathText | None = None) -> None:
        """End this run, and begin another at t = 0 with new nodes. The launch file is not read again."""
        check_choices(set(), None, out, self._records)
        self._end("the script reset it")
        self._begin(self._plan.seed if seed is None else seed, out)

    def close(self) -> None:
        """End the run. If the experiment has not ended, its result is `aborted`."""
        self._end("the script ended it early")

    def _begin(self, seed: int, out: PathText | None) -> None:
        plan = self._plan = msgspec.structs.replace(self._plan, seed=int(seed))
        self._run_topics = [f"{vehicle}/run" for vehicle in plan.vehicles] or ["run"]
        self._latest: dict[str, Any] = {}
        self._unsaid: list[str] = []
        self._said = 0
        with contextlib.ExitStack() as stack:
            session = self._session = Session(plan, None, None, self._announce)
            session.programs = open_programs(plan, stack)
            if self._records:
                path = None if out is None else Path(out)
                session.recording = create_recording(path, plan.name, overwrite=self._overwrites)
                stack.callback(session.recording.close)
                plan.files = fingerprints(plan.nodes, session.recording.path)
            self._lockstep = Lockstep(session)
            for topic in plan.topics:
                self._lockstep.engine.outlet(topic).tap(self._keep)
            self._lockstep.begin()
            self._opened = stack.pop_all()
        self._is_live, self._result = True, None
        with self._stepping():
            self._run_to_start()

    def _run_to_start(self) -> None:
        """The supervisor starts the experiment in an alarm, within one poll after a multiple of its grid."""
        engine, supervisor = self._lockstep.engine, self._lockstep.supervisor
        grid = nanoseconds(supervisor.params.start_grid)
        while supervisor.state.state == "preparing":
            alarm = engine.next_deadline() or engine.reached
            self._run_until(alarm if alarm % grid < POLL else alarm - alarm % grid + grid - 1)

    def _keep(self, topic: str, _sequence: int, _time: int, message: Message) -> None:
        self._latest[topic] = message

    def _announce(self, source: str, event: Event) -> None:
        if event.level != "info" and self._said < MOST_WARNINGS:
            self._said += 1
            self._unsaid.append(f"{source}: {event.text}")

    def _run_until(self, time: int) -> None:
        """Do all that is due up to and at this time."""
        lockstep, engine = self._lockstep, self._lockstep.engine
        while not engine.is_halted:
            lockstep.take_requests()
            lockstep.run(min(max(time + 1 - engine.reached, 0), LONGEST_SPAN))
            if engine.reached > time and not engine.is_halted:
                engine.now = max(engine.now, time)
                return

    @contextlib.contextmanager
    def _stepping(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:  # It came in the middle of a step, which cannot be taken up again.
            self._end("interrupted by Ctrl-C")
            raise
        if self._lockstep.supervisor.state.state != "running":
            self._end(None)
        while self._unsaid:
            warnings.warn(self._unsaid.pop(0), stacklevel=4)

    def _end(self, abort_reason: str | None) -> None:
        if not self._is_live:
            return
        self._is_live = False
        with self._opened:
            if abort_reason is not None:
                self._session.stop_requests.append(StopRequest(abort_reason))
            self._run_until(2**62)
            self._result = result_of(self._lockstep.conclude())

    def _refusal(self, topic: str) -> InputError:
        spec = self._plan.topics.get(topic)
        if spec is not None and spec.node in listed(self._plan, "nodes"):
            return InputError(f"'{topic}' is published by {spec.node}", f"Pass without=[{spec.node!r}].")
        hint = suggest(topic, self._seats) if self._seats else "Name a node in `without`, to send its topics."
        return InputError(f"the script cannot send on '{topic}'", hint)
