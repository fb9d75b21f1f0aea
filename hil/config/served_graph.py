"""What becomes of a vehicle's graph and procedure when someone else's flight computer flies it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from hil.config.parts import Part
from hil.config.wiring import inputs_of
from hil.device_api.settings import ValveSettings
from hil.messages import Force, Torque
from hil.supervision.conditions import ERROR_TOPICS, Condition
from hil.supervision.steps import Move, Step

START_TIME = 30.0  # s that a flight computer may take from opening its ports to using them


def flight_software(listed: Sequence[Part], commands: Collection[str]) -> list[Part]:
    """Return the nodes that a served run leaves out.

    They are those that lead to one of the `commands`, and whatever cannot work without them. Guidance and
    navigation stay, since the score and the limits use their topics.
    """
    commanders = [part for part in listed if _outputs([part]) & set(commands)]
    others = [part for part in listed if part not in commanders and not _asks_for_forces(part)]
    wanted = _upstream(others, ERROR_TOPICS)
    # Navigation may need a node that also commands, such as the one that sets a Helmholtz cage's field.
    for helper in commanders:
        outputs = _outputs([helper])
        if outputs & _inputs(wanted, required=True) and not outputs & set(ERROR_TOPICS):
            wanted += [helper, *_upstream(others, _inputs([helper], required=True))]
    left_out = [part for part in _upstream(listed, commands) if part not in wanted]
    while True:
        kept = [part for part in listed if part not in left_out]
        missing = _outputs(left_out) - _outputs(kept)
        if not (starved := [part for part in kept if missing & _inputs([part], required=True)]):
            return [part for part in listed if part in left_out]
        left_out += starved


def _asks_for_forces(part: Part) -> bool:
    kinds = [output.message_type for output in part.node._hil_outputs(part.params).values()]
    return any(issubclass(kind, Force | Torque) for kind in kinds) and not _outputs([part]) & set(
        ERROR_TOPICS
    )


def _outputs(parts: Iterable[Part]) -> set[str]:
    return {part.topic(declared) for part in parts for declared in part.publishes()}


def _inputs(parts: Iterable[Part], *, required: bool = False) -> set[str]:
    return {
        part.topic(wanted.topic)
        for part in parts
        for wanted in inputs_of(part)
        if not (required and wanted.optional and wanted.topic not in part.topics)
    }


def _upstream(parts: Sequence[Part], topics: Collection[str]) -> list[Part]:
    found: list[Part] = []
    while new := [p for p in parts if p not in found and _outputs([p]) & {*topics, *_inputs(found)}]:
        found += new
    return found


def served_steps(
    steps: Sequence[Step], actuators: Mapping[str, object], duration: float, release: float
) -> tuple[Step, ...]:
    """Return the steps for these served actuators, which are given with their settings.

    hil cannot move them, so it holds the vehicle until the flight computer would release it, and gives it the
    rest of the experiment from then. At the end it waits for the flight computer's own shutdown.
    """
    own, watched = list[Step](), list[Step]()
    for step in steps:
        ours, theirs = (_part_of(step.move, actuators, served=served) for served in (False, True))
        if step.state == "preparing" and (theirs or (watched and not ours)):
            watched.append(replace(step, move=theirs))
            own += [replace(step, move=ours, until=())] if ours else []
        elif ours or not theirs:
            own.append(replace(step, move=ours))
    held = next(index for index, step in enumerate(own) if step.phase == "held")
    if duration > release:
        own[held : held + 1] = _holding(own[held], watched, actuators, duration)
    finished = tuple(_is_set(f"{name}/served", "finished") for name in actuators)
    return (*own, Step(name="flight-computer-ends", phase="shutdown", until=finished, idle=own[-1].idle))


def _holding(held: Step, watched: list[Step], actuators: Mapping[str, object], duration: float) -> list[Step]:
    bearings = {
        name: s.bearing for name, s in actuators.items() if isinstance(s, ValveSettings) and s.bearing
    }
    # A bearing that is open when safe says nothing of the release.
    bearings = {n: v for n, v in bearings.items() if not getattr(actuators[n], "safe_state", {})[v]}
    if not (bearings or watched or held.steady):
        return [held]
    opened, heard = (
        tuple(_is_set(f"{n}/served", flag) for n in bearings or actuators) for flag in ("opened", "heard")
    )
    # Each of these steps puts off the end of the run, so that a flight computer may start slowly.
    waits = [
        Step(name="awaiting-flight-computer", phase="held", until=opened),
        Step(name="flight-computer-starts", phase="held", until=heard, timeout=START_TIME),
        *(replace(step, until=(*heard, *step.until)) for step in watched),
    ]
    allowances = [sum(later.timeout or 0.0 for later in waits[index + 1 :]) for index in range(len(waits))]
    steps = [
        replace(step, phase="held", timeout=None, idle=held.idle, time_left=duration + allowance)
        for step, allowance in zip(waits, allowances, strict=True)
    ]
    if bearings:
        is_open = tuple(_is_set(name, "open", valve) for name, valve in bearings.items())
        # The air alone marks the release, whatever the flight computer does before it.
        return [*steps[:2], replace(held, until=is_open, steady=0.0, time_left=duration - held.steady)]
    return [*steps, held]


def _is_set(topic: str, *path: str) -> Condition:
    return Condition(topic=topic, path=path, unit="", min=1.0)


def _part_of(move: Move | None, devices: Collection[str], *, served: bool) -> Move | None:
    if move is None:
        return None
    angles, spins = (
        {n: v for n, v in own.items() if (n in devices) == served} for own in (move.angles, move.spins)
    )
    return replace(move, angles=angles, spins=spins) if angles or spins else None
