"""Emulator of a board that reports a switch as JSON."""

import msgspec

from hil.drivers import Emulator, EmulatorParams
from hil.messages import SwitchState
from hil.node import on


class JsonSwitchEmulator(Emulator):
    """Sends one datagram for each reading of the model."""

    kind = "switch"
    Params = EmulatorParams

    @on("~/model")
    def _forward(self, state: SwitchState) -> None:
        self.transmit(msgspec.json.encode(state))
