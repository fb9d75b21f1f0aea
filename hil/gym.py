"""A Gymnasium environment for any launch file."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hil.api import PathText, Settings, setting_texts
from hil.bridges.layout import Layout, shape_shown_by
from hil.bridges.script.actions import Actions, Range
from hil.config.planner import Request, make_plan
from hil.errors import InputError
from hil.geometry import length, tracking_error
from hil.plan.specs import LEAST_PATIENCE, SWITCH, TUNING, Mode, Plan
from hil.plan.vehicles import listed
from hil.simulation import Simulation

try:
    import gymnasium
except ImportError:
    raise ImportError(
        "hil.gym needs the package Gymnasium. Install hil with its extra `gym`, or run: pip install gymnasium"
    ) from None

__all__ = ["Environment"]

Observation = dict[str, NDArray[np.float64]]

LONGEST_HOLD = LEAST_PATIENCE / 2  # s. An action is sent again this often, so that it does not expire.
FIRST_MESSAGE_LIMIT = 100  # steps for which an episode waits for each observed topic to begin
_LARGEST = float(np.finfo(np.float32).max)


class Environment(gymnasium.Env[Observation, NDArray[np.float32]]):
    """An agent takes the place of the nodes in `without`: by default, the controllers.

    `actions` gives the range in SI of each topic or field that it sends, such as {"force.x": 0.3}.
    `observe` names the topics that it sees: by default, what those nodes read.
    `reward` is a function of the `hil.Simulation`, and may read `truth`.
    """

    def __init__(
        self,
        launch: PathText,
        settings: Settings = (),
        *,
        without: Iterable[str] | None = None,
        period: float = 0.1,
        actions: Mapping[str, float | Range] | None = None,
        observe: Iterable[str] | None = None,
        reward: Callable[[Simulation], float] | None = None,
        devices: Mode = "sim",
        record: bool = False,
    ) -> None:
        if not 1e-6 <= period < math.inf:
            raise InputError(f"a step cannot last {period} s", "Give a positive time.", key="period")
        texts = setting_texts(settings, is_apart=False)
        whole = make_plan(Request(os.fspath(launch), texts, devices))
        left_out = _controllers(whole) if without is None else _as_list(without)
        sim = self.simulation = Simulation(launch, texts, without=left_out, devices=devices, record=False)
        sim._records = record  # This first run only shows the messages' shapes.
        self._holds = math.ceil(period / LONGEST_HOLD - 1e-9)
        self._period, self._reward = period, reward or self._nearness
        self._vehicles = [f"{name}/" for name in whole.vehicles] or [""]
        self._actions = Actions(sim._plan, sim._seats, actions, period / self._holds)
        self.action_names = list(self._actions.ranges)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),), np.float32)
        self._observed = _inputs_of(whole, left_out) if observe is None else _as_list(observe)
        self._await_first_messages()
        if not sim.running:
            raise InputError(
                f"the run ends before an agent can act: {sim.result.reason or 'it is too short'}"
            )
        firsts = {topic: sim.latest(topic) for topic in self._observed}
        for topic in (topic for topic, first in firsts.items() if first is None and observe is not None):
            raise InputError(f"no message came on '{topic}'", "Leave it out.", key="observe")
        self._layouts = {
            topic: Layout(type(first), shape_shown_by(first), is_sent=False)
            for topic, first in firsts.items()
            if first is not None
        }
        self._observed = list(self._layouts)
        boxes: dict[str, gymnasium.Space[Any]] = {
            name: gymnasium.spaces.Box(-_LARGEST, _LARGEST, own.shape, np.float64)
            for name, own in self._observation().items()
        }
        self.observation_space = cast(gymnasium.Space[Observation], gymnasium.spaces.Dict(boxes))
        self._has_begun = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """A `seed` is the run's own, as in `hil run --seed`."""
        if options:
            raise InputError("reset takes no options", "For other settings, make another environment.")
        super().reset(seed=seed)
        self.simulation.reset(int(self.np_random.integers(2**31)) if seed is None else seed)
        self._await_first_messages()
        self._has_begun = True
        return self._observation(), self._info()

    def step(self, action: NDArray[np.float32]) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """An aborted run terminates the episode, and the end of the experiment truncates it."""
        if not self._has_begun:
            raise gymnasium.error.ResetNeeded("call reset() to begin an episode")
        shares = np.asarray(action, dtype=float).ravel()
        if len(shares) != len(self.action_names):
            hint = f"They are: {', '.join(self.action_names)}."
            raise InputError(f"an action has {len(self.action_names)} numbers, not {len(shares)}", hint)
        sim, messages = self.simulation, list(self._actions.messages(np.clip(shares, -1, 1).tolist()))
        for _ in range(self._holds):
            for topic, message in messages:
                sim.send(topic, message)
            sim.advance(self._period / self._holds)
        is_aborted = not sim.running and sim.result.status == "aborted"
        self._has_begun = sim.running
        reward = float(self._reward(sim))
        return self._observation(), reward, is_aborted, not (sim.running or is_aborted), self._info()

    def close(self) -> None:
        self.simulation.close()

    def _await_first_messages(self) -> None:
        sim = self.simulation
        for _ in range(FIRST_MESSAGE_LIMIT):
            if None in map(sim.latest, self._observed):
                sim.advance(self._period / self._holds)

    def _observation(self) -> Observation:
        """A number that is missing, or not finite, is given as zero."""
        found = {"released": np.array([float(self.simulation.released)])}
        for topic, layout in self._layouts.items():
            message = self.simulation.latest(topic)
            numbers = np.array(
                [0.0] * len(layout.paths) if message is None else layout.numbers(message), float
            )
            numbers[~(np.abs(numbers) <= _LARGEST)] = 0.0
            start = 0
            for field in layout.fields:
                found[f"{topic}.{field.name}"] = numbers[start : (start := start + len(field.parts))]
        return found

    def _info(self) -> dict[str, Any]:
        sim = self.simulation
        if sim.running:
            return {"time": sim.time}
        result = sim.result
        return {"time": sim.time, "status": result.status, "reason": result.reason, "metrics": result.metrics}

    def _nearness(self, sim: Simulation) -> float:
        """1 on the reference, and less further away. It is positive, so that an abort never pays."""
        error = 0.0
        for prefix in self._vehicles:
            actual, wanted = (
                sim.latest(topic) if (topic := prefix + name) in sim._plan.topics else None
                for name in ("truth", "reference")
            )
            if actual is not None and wanted is not None:
                move, turn = tracking_error(actual, 0, wanted, 0)
                has_position = f"{prefix}position_error_max" in sim._plan.metric_units
                error += length(move) * has_position + length(turn)
            elif actual is not None:
                error += length(actual.rate)
        return 1 / (1 + error) if math.isfinite(error) else 0.0


def _as_list(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _controllers(plan: Plan) -> list[str]:
    """The nodes named `control`. If there are none, those that command an actuator, or vie for a topic."""
    controls = listed(plan, "nodes")
    nodes = [node for node in plan.nodes if node.name in controls]
    switched = {t for node in plan.nodes if node.local_name.startswith(SWITCH) for t in node.inputs.values()}
    wanted = switched | {f"{device}/command" for device in plan.modes}
    named = [node.name for node in nodes if node.local_name == "control"]
    return named or [node.name for node in nodes if wanted & set(node.outputs.values())]


def _inputs_of(plan: Plan, names: list[str]) -> list[str]:
    """What these nodes read from the others. If that is nothing, the devices' readings."""
    nodes = [node for node in plan.nodes if node.name in names]
    topics = dict.fromkeys(
        t for node in nodes for own, t in node.inputs.items() if own not in ("run", TUNING)
    )
    return [topic for topic in topics if plan.topics[topic].node not in (None, *names)] or list(plan.modes)


gymnasium.register("hil/Launch-v0", entry_point="hil.gym:Environment")
