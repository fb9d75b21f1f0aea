"""Emulator of QTM's real-time server."""

import re

from hil.devices.mocap.emulator import ELSEWHERE, CameraParams, PoseEmulator
from hil.devices.qualisys import codec
from hil.geometry import IDENTITY
from hil.messages import PositionFix
from hil.node import on
from hil.params import param


class QualisysEmulatorParams(CameraParams, codec.Installation):
    other_bodies: tuple[str, ...] = param((), "", "the names of further bodies, which stand still")


class QualisysEmulator(PoseEmulator):
    """Streams a 6DOF frame for each fix of the model, once a client has asked for that."""

    Params = QualisysEmulatorParams
    params: QualisysEmulatorParams

    def power_on(self) -> None:
        self._parser, self._version, self._streaming = codec.Parser(), codec.VERSION, False
        self._frames, self._switched_on = 0, self.now
        self.transmit(codec.text_packet(codec.COMMAND, "QTM RT Interface connected"))

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, codec.Packet) and item.type == codec.COMMAND:
                self._obey(item.text.lower().split())

    def _obey(self, words: list[str]) -> None:
        match words:
            case ["version", version] if re.fullmatch(r"1\.[0-9]{1,2}", version):
                self._version = version
                self.transmit(codec.text_packet(codec.COMMAND, f"Version set to {version}"))
            case ["getparameters", "6d" | "all"]:
                names = [*self.params.other_bodies, self.params.body or "vehicle"]
                self.transmit(codec.write_names(self._version, names))
            case ["streamframes", "allframes", "6d"]:
                self._streaming = True
            case ["streamframes", "stop"]:
                self._streaming = False
            case _:
                self.transmit(codec.text_packet(codec.ERROR, "Parse Error"))

    @on("~/model")
    def _stream(self, fix: PositionFix) -> None:
        self._frames += 1
        if self._streaming:
            poses = [*((ELSEWHERE, IDENTITY) for _ in self.params.other_bodies), self.seen(fix, self.params)]
            frame = codec.write_frame(self._frames, (self.now - self._switched_on) // 1000, poses)
            self.transmit(frame, self.params.latency)
