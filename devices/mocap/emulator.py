"""The base of the motion-capture emulators."""

from hil.devices.mocap.volume import Volume
from hil.drivers import Emulator, EmulatorParams
from hil.geometry import IDENTITY, Quaternion, Vector3
from hil.messages import PoseFix, PositionFix, Truth
from hil.node import on
from hil.params import param

ELSEWHERE = (1.0, 1.0, 1.0)  # m, where the other bodies stand


class CameraParams(EmulatorParams):
    untracked: float = param(0.01, "", "chance that a frame has lost the body", at_least=0, at_most=1)
    latency: float = param(0.004, "s", "from the exposure to the sending", at_least=0, at_most=1)


class PoseEmulator(Emulator):
    """With a model that gives only positions, it takes the attitude from the truth."""

    kind = "position"
    params: CameraParams
    _attitude = IDENTITY

    @on("truth", optional=True)
    def _follow_attitude(self, truth: Truth) -> None:
        self._attitude = truth.attitude

    def seen(self, fix: PositionFix, volume: Volume) -> tuple[Vector3, Quaternion] | None:
        """The pose in the volume's axes, or None if this frame has lost the body."""
        if self.random.random() < self.params.untracked:
            return None
        return volume.as_streamed(fix.position, fix.attitude if isinstance(fix, PoseFix) else self._attitude)
