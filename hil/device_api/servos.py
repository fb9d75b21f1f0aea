"""The base of the emulators of servo buses."""

import math
from collections.abc import Sequence

from hil.device_api.emulator import Emulator
from hil.device_api.settings import GimbalSettings
from hil.messages import GimbalCommand, GimbalState
from hil.node import SECOND, Output, on


class ServoEmulator(Emulator):
    """Its motors drive the gimbal model, whose shafts its encoders read."""

    kind = "gimbals"
    settings: GimbalSettings
    __drive = Output(GimbalCommand, "~/drive")

    def setup(self) -> None:
        at_rest = (0.0,) * self.settings.count
        self.__shafts = (GimbalState(at_rest, at_rest), 0)
        self.__driven: GimbalCommand | None = None
        super().setup()

    def shafts(self) -> GimbalState:
        state, since = self.__shafts
        return GimbalState(state.angles_after((self.now - since) / SECOND), state.rate)

    def turn_shafts(self, goals: Sequence[float | None], rates: Sequence[float]) -> None:
        """Turn each shaft to its goal at the given speed. A shaft with no goal keeps the given rate."""
        drive = GimbalCommand(rate=tuple(rates))
        if any(goal is not None for goal in goals):
            pairs = zip(goals, rates, strict=True)
            angles = [
                math.copysign(self.settings.travel, rate) if goal is None else goal for goal, rate in pairs
            ]
            drive = GimbalCommand(tuple(angles), tuple(map(abs, rates)))
        if drive != self.__driven:
            self.__driven = drive
            self.__drive.send(drive)

    @on("~/actual")
    def __follow_shafts(self, state: GimbalState) -> None:
        self.__shafts = (state, self.sent)
