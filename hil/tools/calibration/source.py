"""Reads what a calibration needs from a recording."""

from collections.abc import Collection

import numpy as np

from hil.errors import InputError, Where, suggest
from hil.plan.views import view_of
from hil.recording.arrays import Columns, to_columns
from hil.recording.reader import RecordingReader
from hil.tools.calibration.fitting import Array, UndeterminedError

_KINDS = {
    "AngularRate": "gyro",
    "MagneticField": "magnetometer",
    "ImuReading": "imu",
    "PositionFix": "position",
    "PoseFix": "position",
}
LEAST_SAMPLES = 100


class Source:
    """Times are in seconds from t = 0. Under `vehicles:`, all names are those within one vehicle."""

    def __init__(
        self, recording: RecordingReader, device: str | None, span: tuple[float, float], vehicle: str = ""
    ) -> None:
        self._prefix, self.plan = vehicle and f"{vehicle}/", view_of(recording.plan, vehicle)
        self.recording, self._device, self._span = (
            recording,
            device and device.removeprefix(self._prefix),
            span,
        )
        self._subject = f"{vehicle} in {recording.path}" if vehicle else str(recording.path)
        self.launch = self.plan.launch
        derived = self.launch.get("nodes") or {}  # What a node makes of a reading is no device.
        topics = [(name, topic) for name, topic in self.plan.topics.items() if topic.node not in derived]
        self.kinds = {
            name: _KINDS[t.message_type] for name, t in topics if t.message_type in _KINDS and "/" not in name
        }

    def choose(self, kinds: Collection[str]) -> str:
        fitting = [name for name, kind in self.kinds.items() if kind in kinds]
        if self._device in fitting or (self._device is None and len(fitting) == 1):
            return self._device or fitting[0]
        if not fitting:
            raise InputError(
                f"{self._subject} has no device of the kind {' or '.join(kinds)}", "See hil info."
            )
        if self._device is None:
            raise InputError("several devices fit", f"Pick one with --device: {', '.join(fitting)}.")
        raise InputError(
            f"'{self._device}' is not such a device", suggest(self._device, fitting), Where("--device")
        )

    def whole(self, topic: str) -> Columns:
        if topic not in self.plan.topics:
            raise InputError(
                f"{self._subject} has no '{topic}', which this calibration needs", "See hil info."
            )
        return to_columns(self.recording.messages([self._prefix + topic]), self.recording.start)

    def readings(
        self,
        device: str,
        *fields: str,
        span: tuple[float, float] = (-np.inf, np.inf),
        least: int = LEAST_SAMPLES,
        corrected: bool = False,
    ) -> list[Array]:
        """The times and these fields where they are finite.

        Unless `corrected`, they are from before any calibration that the run had.
        """
        is_raw = f"{device}/raw" in self.plan.topics and not corrected
        columns = self.whole(f"{device}/raw" if is_raw else device)
        times = columns.t
        kept = (times >= max(span[0], self._span[0])) & (times <= min(span[1], self._span[1]))
        for field in fields:
            kept &= np.isfinite(columns[field]).all(axis=1) if field in columns else False
        if kept.sum() < least:
            raise UndeterminedError(
                f"there are only {kept.sum()} readings of {device} to use: record for a minute or more"
            )
        return [times[kept], *(columns[field][kept] for field in fields)]

    def free_flight(self) -> tuple[float, float]:
        """From the vehicle's release to the experiment's end."""
        runs = self.whole("run")
        states = runs.get("state", np.array([]))
        released = runs.t[
            np.isfinite(np.asarray(runs.get("release", np.nan * runs.t), float)) & (states == "running")
        ]
        if not len(released):
            raise UndeterminedError("the vehicle was never released")
        ended = runs.t[(runs.t > released[0]) & (states != "running")]
        return float(released[0]), float(ended[0]) if len(ended) else np.inf

    def model_key(self, device: str, part: str) -> str:
        """Where the simulated twin of a sensor keeps its errors."""
        return f"devices.{device}.model.{part}" if self.kinds[device] == "imu" else f"devices.{device}.model"
