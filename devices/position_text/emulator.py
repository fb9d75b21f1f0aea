"""Emulator of a bridge that sends the text position feed."""

from hil.devices.position_text import codec
from hil.drivers import Emulator, EmulatorParams
from hil.messages import PositionFix
from hil.node import SECOND, on
from hil.params import param


class PositionTextEmulatorParams(EmulatorParams, codec.Layout):
    clock_offset: float = param(1000.0, "s", "the sender's clock when it is switched on")
    jitter: float = param(0.003, "s", "each record is late by up to this", at_least=0, at_most=1)
    dropout: float = param(0.01, "", "chance that a record is lost", at_least=0, at_most=1)


class PositionTextEmulator(Emulator):
    """Sends a record for each fix of the model, a little irregularly."""

    kind = "position"
    Params = PositionTextEmulatorParams
    params: PositionTextEmulatorParams

    def power_on(self) -> None:
        self._records, self._switched_on = 0, self.now

    @on("~/model")
    def _forward(self, fix: PositionFix) -> None:
        params = self.params
        self._records += 1
        if self.random.random() >= params.dropout:
            clock = (self.now - self._switched_on) / SECOND + params.clock_offset
            record = codec.encode(params, fix.position, clock, self._records)
            self.transmit(record, self.random.uniform(0, params.jitter))
