"""Decides which of a ROS topic's messages are taken in: not a flood, and not an old reading."""

import math

from hil.bridges.ros.store import RosMessage, store
from hil.plan.specs import LEAST_PATIENCE
from hil.transports.base import Rejected

MOST_PER_SECOND = 2000  # messages of one topic
WINDOWS_PER_SECOND = 50  # Messages are counted in short windows, so that a flood leaves no long gap.
MOST_PER_WINDOW = MOST_PER_SECOND // WINDOWS_PER_SECOND
LARGEST_MESSAGE = 16384  # bytes
FLOOD_PAUSE = 0.005  # s between reads during a flood. DDS drops the excess meanwhile, at little cost.
MOST_DRIFT = 1e-3  # of the sender's clock against ours
MOST_OLD = 3  # stamps in a row that go back. If more follow, the sender's clock has been set back.


class Intake:
    def __init__(self, name: str, ros_type: str) -> None:
        self._name, self._ros_type = name, ros_type
        self._window, self._count = 0, 0

    def is_flooded(self, now: float) -> bool:
        return self._window == int(now * WINDOWS_PER_SECOND) and self._count > MOST_PER_WINDOW

    def admit(self, data: bytes, now: float) -> RosMessage | Rejected | None:
        """Decode a message that came at `now` (s). Of a flood, only a window's first gives a result."""
        window = int(now * WINDOWS_PER_SECOND)
        self._window, self._count = window, self._count + 1 if window == self._window else 1
        if (excess := self._count - MOST_PER_WINDOW) > 0:
            cause = f"{self._name} is flooded: messages beyond {MOST_PER_SECOND} a second are refused"
            return Rejected(cause, intact=True) if excess == 1 else None
        if len(data) > LARGEST_MESSAGE:
            return Rejected(f"a message on {self._name} is over {LARGEST_MESSAGE} bytes")
        try:
            return store().deserialize_cdr(data, self._ros_type)
        except Exception:  # rosbags has no one error for bytes that do not fit.
            return Rejected(f"a message on {self._name} is not a {self._ros_type}")


class Stamps:
    """Judges readings by their stamps. The sender's clock may differ from ours, but must keep pace."""

    def __init__(self) -> None:
        self._last, self._least_delay, self._old = -math.inf, math.inf, 0

    def objection(self, stamp: float, now: float) -> str | None:
        """Both are in seconds. The reading that came soonest after its stamp counts as undelayed."""
        if stamp <= self._last:
            self._old += stamp < self._last
            if self._old <= MOST_OLD:
                return "its stamp is repeated, or out of order"
            self._last, self._least_delay = stamp, math.inf
        self._least_delay = min(now - stamp, self._least_delay + MOST_DRIFT * (stamp - self._last))
        self._last, self._old = stamp, 0
        if now - stamp - self._least_delay > LEAST_PATIENCE:
            return f"by its stamp it is over {LEAST_PATIENCE:g} s late"
        return None
