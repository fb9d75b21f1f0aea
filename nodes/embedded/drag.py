"""The drag-free laws: along one axis by one thruster, or along all three by an allocator."""

from hil.geometry import ZERO, Direction, Quaternion, Vector3, dot, rotate, scale
from hil.messages import Acceleration, Force, State, Throttles
from hil.node import SECOND, Node, Output, on
from hil.nodes.averaging import TimeAverage
from hil.nodes.embedded.predictors import coefficients
from hil.nodes.embedded.stepping import eigenvalues
from hil.params import Params, param


class DragPredictor:
    """The drag along one axis as an acceleration, and its drift in each sample."""

    def __init__(self, eigenvalues: tuple[float, float]) -> None:
        self._on_drag, self._on_drift = coefficients(eigenvalues)
        self._drag = self._drift = 0.0

    def predict(self, reading: float, pushed: float, lead: float = 0.0) -> float:
        """Both are means over the past sample. Return the drag in the coming one, or `lead` samples later."""
        error = reading - self._drag - pushed
        self._drag += self._drift + self._on_drag * error
        self._drift += self._on_drift * error
        return self._drag + lead * self._drift


class DragParams(Params):
    eigenvalues: tuple[float, float] = eigenvalues(
        (0.2, 0.2), "of the drag's predictor, at the accelerometer's pace"
    )
    mass: float = param(unit="kg", doc="as believed", above=0)


class DragFreeParams(DragParams):
    axis: Direction = param((1.0, 0.0, 0.0), "", "of the thrust, in body axes")
    thrust: float = param(unit="N", doc="at full throttle, as believed", above=0)


class DragFree(Node):
    """Cancels the drag along one axis with one throttled thruster, from an accelerometer's residual."""

    Params = DragFreeParams
    params: DragFreeParams
    command = Output(Throttles, "throttles/command")

    def setup(self) -> None:
        self._predictor, self._applied = DragPredictor(self.params.eigenvalues), TimeAverage()

    @on("throttles")
    def _note_applied(self, throttles: Throttles) -> None:
        self._applied.note_change(throttles.level[:1], self.sent)

    @on("accelerometer")
    def _cancel(self, reading: Acceleration) -> None:
        p, (level,) = self.params, self._applied.take(self.sent) or [0.0]
        if not self.released:
            return
        full = p.thrust / p.mass
        drag = self._predictor.predict(dot(reading.acceleration, p.axis), level * full)
        self.command.send(Throttles((min(max(-drag / full, 0.0), 1.0),)))


class DragForceParams(DragParams):
    latency: float = param(
        0.0, "s", "known, from a reading's arrival until the thrust that answers it", at_least=0, at_most=1e4
    )


class DragFreeForce(Node):
    """Demands the force that cancels the drag along all three axes, from an accelerometer's residual."""

    Params = DragForceParams
    params: DragForceParams
    force = Output(Force)

    def setup(self) -> None:
        self._predictors = [DragPredictor(self.params.eigenvalues) for _ in range(3)]
        self._applied = TimeAverage()
        self._attitude: Quaternion | None = None
        self._read_at: int | None = None
        self._wanted: Vector3 = ZERO  # in body axes

    @on("applied/body_force")
    def _note_applied(self, force: Force) -> None:
        self._applied.note_change((force.x, force.y, force.z), self.sent)

    @on("estimate")
    def _note_attitude(self, estimate: State) -> None:
        """An allocator turns the force back by the newest estimate, so it is sent again for each."""
        self._attitude = estimate.attitude
        self._send()

    @on("accelerometer")
    def _cancel(self, reading: Acceleration) -> None:
        mass, applied = self.params.mass, self._applied.take(self.sent) or ZERO
        gap, self._read_at = 0 if self._read_at is None else self.sent - self._read_at, self.sent
        lead = self.params.latency * SECOND / gap if gap else 0.0
        if self.released:
            axes = zip(self._predictors, reading.acceleration, applied, strict=True)
            x, y, z = (predictor.predict(read, push / mass, lead) for predictor, read, push in axes)
            self._wanted = scale((x, y, z), -mass)
            self._send()

    def _send(self) -> None:
        if self._attitude is not None and self.released:
            self.force.send(Force(*rotate(self._attitude, self._wanted)))
