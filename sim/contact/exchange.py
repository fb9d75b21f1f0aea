"""What the plants and the contact node tell each other.

While hulls are near, a plant reports its `HullState` before it publishes `truth`. The contact node asks the
others for theirs, and answers them all at that same instant. So `truth` never shows an overlap.
"""

from hil.geometry import Matrix3, Vector3
from hil.messages import Message, State

REPORT, ANSWER = "truth/hull", "truth/contact"


class HullState(Message, frozen=True):
    """A vehicle's angular momentum is `inertia` times its rate, plus `stored`. Both are in body axes."""

    motion: State
    inertia: Matrix3
    stored: Vector3
    free_for: float | None  # s since it was let go, or None while it is held

    @property
    def held(self) -> bool:
        return self.free_for is None


class Contact(Message, frozen=True):
    """Either a request for the `HullState`, or the answer to it. `motion` is given if contact changed it."""

    is_request: bool = False
    near: bool = False
    latched: bool = False
    motion: State | None = None
