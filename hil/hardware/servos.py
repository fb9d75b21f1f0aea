"""The base of the emulators of servo buses."""

import math
from collections.abc import Sequence

from hil.hardware.emulator import Emulator
from hil.hardware.kinds import GimbalSettings
from hil.messages import GimbalCommand, GimbalState
from hil.node import SECOND, Output, on


class ServoEmulator(Emulator):
    """Its motors drive the gimbal model, whose shafts its encoders read."""

    kind = "gimbals"
    settings: GimbalSettings
    _drive = Output(GimbalCommand, "~/drive")

    def setup(self) -> None:
        at_rest = (0.0,) * self.settings.count
        self._shafts = (GimbalState(at_rest, at_rest), 0)
        self._driven: GimbalCommand | None = None
        super().setup()

    def shafts(self) -> GimbalState:
        state, since = self._shafts
        return GimbalState(state.angles_after((self.now - since) / SECOND), state.rate)

    def turn_shafts(self, goals: Sequence[float | None], rates: Sequence[float]) -> None:
        """Each goes to its goal at the size of its rate, or with no goal keeps that rate."""
        drive = GimbalCommand(rate=tuple(rates))
        if any(goal is not None for goal in goals):
            pairs = zip(goals, rates, strict=True)
            angles = [
                math.copysign(self.settings.travel, rate) if goal is None else goal for goal, rate in pairs
            ]
            drive = GimbalCommand(tuple(angles), tuple(map(abs, rates)))
        if drive != self._driven:
            self._driven = drive
            self._drive.send(drive)

    @on("~/actual")
    def _follow_shafts(self, state: GimbalState) -> None:
        self._shafts = (state, self.sent)
