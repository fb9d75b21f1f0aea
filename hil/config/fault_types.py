"""The entries of `faults:`: each type's keys, and what it can act on."""

from dataclasses import dataclass
from typing import Literal

from hil.params import Params, param


class Instant(Params):
    target: str = param(doc="a device, DEVICE.CHANNEL or a node, as the type asks")
    at: float = param(unit="s", doc="when it begins, from t = 0", at_least=0, at_most=1e8)


class Lasting(Instant):
    duration: float | None = param(None, "s", "by default, to the end of the run", above=0, at_most=1e8)


class Dropout(Lasting):
    chance: float = param(1.0, "", "that a reading is lost", at_least=0, at_most=1)


class Spike(Lasting):
    chance: float = param(0.0, "", "that a reading after the first is hit too", at_least=0, at_most=1)


class Latency(Lasting):
    delay: float = param(0.0, "s", "added to each reading", at_least=0, at_most=60)
    jitter: float = param(0.0, "s", "further delay, uniform from zero to this", at_least=0, at_most=60)


class LostThrust(Lasting):
    remaining: float = param(0.0, "", "the share that is left", at_least=0, at_most=1)


class Damage(Lasting):
    chance: float = param(0.01, "", "for each byte", at_least=0, at_most=1)
    direction: Literal["from-device", "to-device"] = "from-device"


class Bunching(Lasting):
    period: float = param(
        0.016, "s", "bytes are held back until a multiple of this", at_least=1e-4, at_most=60
    )


# What a fault acts on: any reading, its numbers, a valve, a thruster, a wheel or torquer, a gimbal, a
# device's bytes, its cable, its emulator, a valve board, or a node or process.
Site = Literal[
    "reading",
    "numbers",
    "valve",
    "thruster",
    "motor",
    "gimbal",
    "bytes",
    "cable",
    "emulator",
    "board",
    "node",
]


@dataclass(frozen=True)
class FaultType:
    site: Site
    params: type[Instant]
    has_size: bool = False


FAULT_TYPES = {
    "dropout": FaultType("reading", Dropout),
    "freeze": FaultType("reading", Lasting),
    "latency": FaultType("reading", Latency),
    "bias": FaultType("numbers", Lasting, has_size=True),
    "spike": FaultType("numbers", Spike, has_size=True),
    "nan": FaultType("numbers", Lasting),
    "stuck-open": FaultType("valve", Lasting),
    "stuck-shut": FaultType("valve", Lasting),
    "lost-thrust": FaultType("thruster", LostThrust),
    "lost-torque": FaultType("motor", LostThrust),
    "jam": FaultType("gimbal", Lasting),
    "corrupt-bytes": FaultType("bytes", Damage),
    "drop-bytes": FaultType("bytes", Damage),
    "bunch-bytes": FaultType("bytes", Bunching),
    "unplug": FaultType("cable", Lasting),
    "restart": FaultType("emulator", Instant),
    "stop-button": FaultType("board", Lasting),
    "exception": FaultType("node", Instant),
    "crash": FaultType("node", Instant),
    "hang": FaultType("node", Instant),
}
