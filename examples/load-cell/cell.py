"""A load cell as a new device kind: its message, a model, and a driver for a serial amplifier.

The amplifier is imaginary. It sends one line for each sample, with the load in grams.
"""

from collections.abc import Iterable, Iterator

import hil
from hil.drivers import Driver, DriverParams, Kind, LineSplitter, Model, Rejected
from hil.messages import Truth

GRAVITY = 9.80665  # m/s^2


class Load(hil.Message, frozen=True):
    """The force on the cell."""

    force: float


LOAD_CELL = Kind(reading=Load, unit="N")


class CellModel(Model):
    """A cell that tethers the vehicle to a post, and is stretched as the vehicle moves along x."""

    class Params(hil.Params):
        stiffness: float = hil.param(2.0, "N/m", "of the tether")
        post: float = hil.param(2.0, "m", "the x at which the tether is just taut")
        noise: float = hil.param(1e-3, "N", "standard deviation")

    kind = LOAD_CELL
    reading = hil.Output(Load, "~")

    @hil.on("truth")
    def feel(self, truth: Truth) -> None:
        force = self.params.stiffness * max(truth.position[0] - self.params.post, 0.0)
        self.reading.send(Load(self.random.gauss(force, self.params.noise)))


def parse(line: bytes) -> Load | Rejected:
    try:
        return Load(int(line) / 1000 * GRAVITY)
    except ValueError:
        return Rejected("a line is not a whole number")


class Amplifier(Driver):
    kind = LOAD_CELL
    Params = DriverParams
    reading = hil.Output(Load, "~")

    def setup(self) -> None:
        self.lines = LineSplitter(longest=20)

    def receive(self, data: bytes) -> None:
        for item in map(parse, self.lines.feed(data)):
            if isinstance(item, Rejected):
                self.reject(item.cause)
            else:
                self.heard()
                self.reading.send(item)

    @classmethod
    def decode(cls, params: DriverParams, capture: Iterable[bytes]) -> Iterator[Load | Rejected]:
        lines = LineSplitter(longest=20)
        return (parse(line) for data in capture for line in lines.feed(data))


class Stretch(hil.Node):
    """An observer: it compares the cell with the truth, which no controller may do."""

    peak_load = hil.Metric("N", "the greatest reading")
    farthest = hil.Metric("m", "the greatest true x")

    def setup(self) -> None:
        self.peak_load = self.farthest = 0.0

    @hil.on("cell")
    def weigh(self, load: Load) -> None:
        self.peak_load = max(self.peak_load, load.force)

    @hil.on("truth")
    def watch(self, truth: Truth) -> None:
        self.farthest = max(self.farthest, truth.position[0])
