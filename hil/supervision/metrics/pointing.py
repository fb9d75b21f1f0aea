"""The node that measures pointing about each body axis."""

import math
from collections import defaultdict, deque

from msgspec.structs import replace

from hil.geometry import (
    ZERO,
    Vector3,
    add,
    compose,
    from_rotation_vector,
    rate_error,
    scale,
    tracking_error,
    turn_between,
)
from hil.messages import Loads, Message, Reference, RunState, State
from hil.node import SECOND, Input, Metric, Output, every, inputs
from hil.supervision.metrics.comparing import Comparing, Pointing, ScorerParams

MOST_FREQUENCIES = 1000  # in a published spectrum

_FIGURES = {
    "pointing_error_{}_mean": Metric(
        "rad", "of the absolute pointing error: the body's turn from its target"
    ),
    "pointing_error_{}_rms": Metric("rad", "of that"),
    "pointing_error_{}_max": Metric("rad", "of its size"),
    "relative_pointing_error_{}_rms": Metric("rad", "of its change in `window`"),
    "rate_error_{}_rms": Metric("rad/s", "of its rate"),
    "acceleration_error_{}_rms": Metric("rad/s^2", "of its acceleration"),
    "pointing_density_{}_max": Metric("rad/Hz^0.5", "of its one-sided spectral density, within `band`"),
    "pointing_frequency_{}": Metric("Hz", "of that peak"),
    "knowledge_error_{}_rms": Metric("rad", "of the estimate's turn from the truth"),
    "reference_error_{}_rms": Metric("rad", "of the reference's turn from the true orbital frame"),
    "residual_acceleration_{}_rms": Metric("m/s^2", "of the true specific force"),
    "residual_acceleration_density_{}_max": Metric("m/s^2/Hz^0.5", "of its one-sided density, within `band`"),
    "acceleration_error_density_{}_max": Metric("rad/s^2/Hz^0.5", "likewise, of the angular acceleration"),
}
POINTING_METRICS = {name.format(axis): metric for name, metric in _FIGURES.items() for axis in "xyz"}


class PointingErrors(Message, frozen=True):
    """About each body axis. The second needs a `window` of samples, and the third a plant."""

    absolute: Vector3
    relative: Vector3 | None
    knowledge: Vector3 | None


class Spectrum(Message, frozen=True):
    """The one-sided density of the absolute pointing error about each axis, in rad/√Hz, by Hz."""

    frequency: list[float]
    x: list[float]
    y: list[float]
    z: list[float]


class PointingParams(ScorerParams):
    pointing: Pointing
    segment: int  # in samples
    window: int  # in samples


class _Tally:
    def __init__(self) -> None:
        self.count, self.sums, self.squares, self.peaks = 0, ZERO, ZERO, ZERO

    def add(self, values: Vector3) -> None:
        (x, y, z), (a, b, c) = values, self.peaks
        self.count, self.sums = self.count + 1, add(self.sums, values)
        self.squares = add(self.squares, (x * x, y * y, z * z))
        self.peaks = (max(abs(x), a), max(abs(y), b), max(abs(z), c))


class PointingScorer(Comparing):
    """Measures from release or from `metrics.after`, and optionally in one mode only."""

    Params = PointingParams
    params: PointingParams
    errors = Output(PointingErrors, "~/pointing")
    spectrum = Output(Spectrum, "~/spectrum")

    @inputs
    def __inputs(cls, params: PointingParams) -> list[Input]:
        wanted = []
        if params.source == "truth":
            wanted.append(Input("estimate", State, "_note_estimate", optional=True))
        if params.in_orbit:
            wanted.append(Input("truth/loads", Loads, "_note_loads"))
        return wanted

    @classmethod
    def _hil_metrics(cls, params: PointingParams) -> dict[str, Metric]:
        return POINTING_METRICS

    def setup(self) -> None:
        from hil.supervision.metrics.spectrum import Welch  # the monitor otherwise does without NumPy

        super().setup()
        self._welch = Welch(self.params.segment, self.params.period)
        self._accelerations = {
            name: Welch(self.params.segment, self.params.period)
            for name in ("residual_acceleration", "acceleration_error")
        }
        self._felt, self._felt_count = ZERO, 0  # the sum of the specific forces since the last sample
        self._tallies: dict[str, _Tally] = defaultdict(_Tally)
        self._past: deque[tuple[Vector3, int]] = deque(maxlen=self.params.window)
        self._slip: Vector3 | None = None
        self._last_target = State()
        self._knowledge: Vector3 | None = None
        self._counts_from: float = math.inf

    def _hil_follow_run(self, run: RunState) -> None:
        super()._hil_follow_run(run)
        counts = self.released and self.params.pointing.mode in (None, run.step)
        self._counts_from = (run.start or 0) + self.params.scoring.after * SECOND if counts else math.inf

    def _note_wanted(self, reference: State) -> None:
        super()._note_wanted(reference)
        if self._follows_orbit and self._wanted is not None and self.now >= self._counts_from:
            self._tallies["reference_error"].add(_turn_from(self._wanted, (reference, self.sent)))

    def _note_estimate(self, estimate: State) -> None:
        if self._actual is not None and self.now >= self._counts_from:
            self._knowledge = _turn_from(self._actual, (estimate, self.sent))
            self._tallies["knowledge_error"].add(self._knowledge)

    def _note_loads(self, loads: Loads) -> None:
        if self.now >= self._counts_from:
            self._tallies["residual_acceleration"].add(loads.specific_force)
            self._felt, self._felt_count = add(self._felt, loads.specific_force), self._felt_count + 1

    @every("period")
    def _sample(self) -> None:
        past, tallies = self._past, self._tallies
        if self._actual is None or self._wanted is None or self.now < self._counts_from:
            past.clear()
            return
        error, time, relative = _turn_from(self._wanted, self._actual), self._actual[1], None
        if not past:
            for welch in (self._welch, *self._accelerations.values()):
                welch.interrupt()
            self._slip, self._last_target = None, self._wanted[0]
        elif (span := (time - past[-1][1]) / SECOND) > 0:
            tallies["rate_error"].add(scale(add(error, past[-1][0], -1.0), 1 / span))
            # The error's second difference would average two samples' torques, and so miss part of each.
            slip = rate_error(self._actual[0], self._target_at(time, self._wanted, span))
            if self._slip is not None:
                tallies["acceleration_error"].add(gained := scale(add(self._slip, slip, -1.0), 1 / span))
                self._accelerations["acceleration_error"].add(gained)
            self._slip, self._last_target = slip, self._wanted[0]
        if len(past) == past.maxlen:
            tallies["relative_pointing_error"].add(relative := add(error, past[0][0], -1.0))
        past.append((error, time))
        tallies["pointing_error"].add(error)
        self._welch.add(error)
        if self._felt_count:
            self._accelerations["residual_acceleration"].add(scale(self._felt, 1 / self._felt_count))
            self._felt, self._felt_count = ZERO, 0
        self.errors.send(PointingErrors(error, relative, self._knowledge))

    def _target_at(self, time: int, wanted: tuple[State, int], span: float) -> State:
        """Return the target with its rate at this time, which is `span` seconds after the last sample."""
        target, since = wanted
        if self._follows_orbit:  # Its own rate leaves out the turning of the orbit's plane.
            return replace(
                target, rate=scale(turn_between(self._last_target.attitude, target.attitude), 1 / span)
            )
        if time == since:
            return target
        age = (time - since) / SECOND
        gaining = target.angular_acceleration if isinstance(target, Reference) else ZERO
        attitude = compose(target.attitude, from_rotation_vector(scale(target.rate, age)))
        return replace(target, attitude=attitude, rate=add(target.rate, gaining, age))

    def stop(self) -> None:
        for name, tally in self._tallies.items():
            for axis, total, square, most in zip("xyz", tally.sums, tally.squares, tally.peaks, strict=True):
                setattr(self, f"{name}_{axis}_mean", total / tally.count)
                setattr(self, f"{name}_{axis}_rms", math.sqrt(square / tally.count))
                setattr(self, f"{name}_{axis}_max", most if math.isfinite(square) else math.nan)
        self._score_spectrum()

    def _score_spectrum(self) -> None:
        from hil.supervision.metrics.spectrum import peak, thinned

        band = self.params.pointing.band or (0, math.inf)
        for name, welch in self._accelerations.items():
            if (found := welch.density()) is not None:
                for axis, density in zip("xyz", found[1].T, strict=True):
                    if (top := peak(found[0], density, band)) is not None:
                        setattr(self, f"{name}_density_{axis}_max", top[0])
        if (found := self._welch.density()) is None:
            return
        for axis, density in zip("xyz", found[1].T, strict=True):
            if (top := peak(found[0], density, band)) is not None:
                setattr(self, f"pointing_density_{axis}_max", top[0])
                setattr(self, f"pointing_frequency_{axis}", top[1] if top[0] else math.nan)
        frequencies, densities = thinned(*found, MOST_FREQUENCIES)
        self.spectrum.send(Spectrum(frequencies.tolist(), *densities.T.tolist()))


def _turn_from(origin: tuple[State, int], state: tuple[State, int]) -> Vector3:
    """Return the turn at the time of `state`, and in its axes."""
    return scale(tracking_error(*state, *origin)[1], -1.0)
