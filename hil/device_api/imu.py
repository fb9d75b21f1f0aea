"""What the drivers and emulators of inertial measurement units share."""

import math
from typing import ClassVar

from hil.device_api.driver import Driver, Rejected
from hil.geometry import (
    IDENTITY,
    Quaternion,
    Rotation,
    Vector3,
    compose,
    inverse,
    normalised,
    rotate,
    scale,
    unrotate,
)
from hil.messages import ImuReading, Message
from hil.node import Output, every
from hil.params import Params, param

LOOK_PERIOD = 0.05  # s
LONGEST_SILENCE = 0.15  # s, or three periods


class ImuRecord(Message, frozen=True):
    """The contents of one captured frame, in SI and body axes. `source_time` is on the unit's clock."""

    rate: Vector3 | None = None
    acceleration: Vector3 | None = None
    field: Vector3 | None = None
    attitude: Quaternion | None = None
    source_time: float | None = None

    GAUSS: ClassVar[float] = 1e-4  # T


class ImuInstallation(Params):
    mounting: Rotation = param(IDENTITY, "", "sensor to body")
    reference: Rotation = param(IDENTITY, "", "the frame of the unit's own attitude, to the world")
    rate: float = param(100.0, "Hz", "readings a second", at_least=1, at_most=1000)

    @property
    def period(self) -> float:
        return 1 / self.rate

    def to_body(self, sensed: ImuRecord) -> ImuRecord | Rejected:
        vectors, attitude = (sensed.rate, sensed.acceleration, sensed.field), sensed.attitude
        if not math.isfinite(sum(sum(vector or ()) for vector in (*vectors, attitude))):
            return Rejected("a reading is not finite")
        if attitude is not None:
            if abs(math.hypot(*attitude) - 1) > 0.02:
                return Rejected("its quaternion is not of length 1; is this the right model of sensor?")
            attitude = compose(compose(self.reference, normalised(attitude)), inverse(self.mounting))
        rate, acceleration, field = (vector and rotate(self.mounting, vector) for vector in vectors)
        return ImuRecord(rate, acceleration, field, attitude, sensed.source_time)

    def as_sensed(self, reading: ImuReading) -> tuple[Quaternion, Vector3, Vector3, Vector3]:
        """Return what an emulator sends: the attitude, the rate, the acceleration, and the field in gauss."""
        return (
            compose(compose(inverse(self.reference), reading.attitude or IDENTITY), self.mounting),
            unrotate(self.mounting, reading.rate),
            unrotate(self.mounting, reading.acceleration),
            unrotate(self.mounting, scale(reading.field, 1 / ImuRecord.GAUSS)),
        )


class ImuDriver(Driver):
    """Subclasses implement `begin_handshake`, set `streaming` when it is done, and call `publish`."""

    kind = "imu"
    reading = Output(ImuReading, "~")
    streaming = False

    def begin_handshake(self) -> None:
        raise NotImplementedError

    def setup(self) -> None:
        self.streaming, self.__quiet_looks = False, 0
        self.begin_handshake()

    def publish(self, sensed: ImuRecord, installation: ImuInstallation) -> None:
        record = installation.to_body(sensed)
        if isinstance(record, Rejected):
            self.reject(record.cause, intact=True)
        elif record.rate and record.acceleration and record.field:
            self.__quiet_looks = 0
            self.heard()
            self.reading.send(
                ImuReading(
                    record.rate, record.acceleration, record.field, record.attitude, record.source_time
                )
            )

    @every(LOOK_PERIOD)
    def __notice_a_restart(self) -> None:
        """A unit that has lost power comes back with its stored settings.

        Silence is counted in timer calls, so that a stall of this process is not mistaken for it.
        """
        if self.streaming and not self.stopped:
            self.__quiet_looks += 1
            if (self.__quiet_looks - 1) * LOOK_PERIOD > max(
                LONGEST_SILENCE, 3 * getattr(self.params, "period", 0.0)
            ):
                self.setup()
