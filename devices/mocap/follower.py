"""Picks one rigid body out of each frame, and says why when it cannot."""

from typing import Any

from hil.devices.mocap.volume import Frame, Volume
from hil.drivers import Driver, Rejected
from hil.messages import PoseFix
from hil.node import Output

# Older frames in a row that are dropped. If more follow, the server has started counting again.
MOST_OLD_FRAMES = 3
MOST_LISTED = 20  # bodies in a message


class Follower:
    """`body` is the id or the name of the one to follow. None stands for the only one."""

    def __init__(self, volume: Volume, body: int | str | None) -> None:
        self._volume, self._label = volume, None if body is None else str(body)
        self._was_streamed = False
        self._number: int | None = None
        self._old_frames = 0

    def next_fix(self, frame: Frame) -> PoseFix | Rejected:
        """For a run, which takes no old frame."""
        is_old = self._number is not None and frame.number <= self._number
        self._old_frames = self._old_frames + 1 if is_old else 0
        if is_old and (self._old_frames <= MOST_OLD_FRAMES or frame.number == self._number):
            return Rejected("a frame is repeated, or out of order", intact=True)
        self._number, self._old_frames = frame.number, 0
        if self._label is None and len(frame.bodies) == 1:  # No other body may take its place later.
            self._label = frame.bodies[0].label
        return self._fix_in(frame)

    def all_fixes(self, frame: Frame) -> list[PoseFix | Rejected]:
        """For a capture, in which every body counts unless one was chosen."""
        if self._label is None and frame.bodies:
            return [self._volume.fix_of(body, frame.time) for body in frame.bodies]
        return [self._fix_in(frame)]

    def _fix_in(self, frame: Frame) -> PoseFix | Rejected:
        for body in frame.bodies:
            if body.label == self._label:
                self._was_streamed = True
                return self._volume.fix_of(body, frame.time)
        streamed = ", ".join(body.label for body in frame.bodies[:MOST_LISTED])
        if self._was_streamed:
            cause = (
                f"body {self._label} has vanished from the stream, which now has {streamed or 'no bodies'}: "
                "it is hidden, or was disabled, renamed or deleted"
            )
        elif not streamed:
            cause = "no rigid body is streamed: define one, enable it, and bring it into view"
        else:
            missing = "" if self._label is None else f"body {self._label} is not in the stream: "
            cause = f"{missing}set `body` to one of those streamed: {streamed}"
        return Rejected(cause, intact=True)


class PoseDriver(Driver):
    """Subclasses pass each result of their `Follower` to `publish`."""

    kind = "position"
    reading = Output(PoseFix, "~")

    @classmethod
    def followed_body(cls, params: Any) -> str:
        return "" if params.body is None else str(params.body)

    def publish(self, fix: PoseFix | Rejected) -> None:
        if isinstance(fix, Rejected):
            self.reject(fix.cause, intact=fix.intact)
        else:
            self.heard()
            self.reading.send(fix)
