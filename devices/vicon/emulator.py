"""Emulator of Vicon Tracker's UDP object stream."""

from hil.devices.mocap.emulator import ELSEWHERE, CameraParams, PoseEmulator
from hil.devices.vicon import codec
from hil.geometry import IDENTITY
from hil.messages import PositionFix
from hil.node import SECOND, on
from hil.params import param


class ViconEmulatorParams(CameraParams, codec.Installation):
    other_bodies: tuple[str, ...] = param((), "", "the names of further objects, which stand still")


class ViconEmulator(PoseEmulator):
    """Sends a frame for each fix of the model. With a `frame_rate`, frame numbers follow the clock."""

    Params = ViconEmulatorParams
    params: ViconEmulatorParams

    def power_on(self) -> None:
        self._number, self._switched_on = 0, self.now

    @on("~/model")
    def _stream(self, fix: PositionFix) -> None:
        p, elapsed = self.params, (self.now - self._switched_on) / SECOND
        self._number = self._number + 1 if p.frame_rate is None else round(elapsed * p.frame_rate)
        others = ((name, (ELSEWHERE, IDENTITY)) for name in p.other_bodies)
        for datagram in codec.write_datagrams(
            p, self._number, [*others, (p.body or "vehicle", self.seen(fix, p))]
        ):
            self.transmit(datagram, p.latency)
