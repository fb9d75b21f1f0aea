"""Takes sensors' readings from an MQTT broker, but only while they are fresh.

A reading carries no time that we could trust, and may have waited in the broker or the network. So this
module asks the broker for an answer again and again. Whatever arrives after an answer was sent after that
question.
"""

import asyncio
import math
import time
from collections.abc import Callable, Mapping

import aiomqtt

from hil.messages import Event
from hil.plan.specs import LEAST_PATIENCE

QUESTION_PERIOD = 0.05  # s
LONGEST_ROUND_TRIP = 0.25  # s; the longest delay that counts as network distance
MOST_PER_SECOND = 1000  # readings of one device
WINDOWS_PER_SECOND = 10  # Readings are counted in short windows, so that a flood leaves no long gap.


class Readings:
    def __init__(
        self, topics: Mapping[str, str], give: Callable[[str, bytes], None], tell: Callable[[Event], None]
    ) -> None:
        """`topics` has each device's MQTT topic. `give` takes a device and its reading."""
        self._topics, self._give, self._tell = topics, give, tell
        self._counts: dict[str, tuple[int, int]] = {}  # by device: a window, and its readings in that
        self._caught_up_at, self._round_trip = -math.inf, LONGEST_ROUND_TRIP
        self._warned: set[str] = set()

    async def follow_backlog(self, client: aiomqtt.Client, done: asyncio.Event) -> None:
        self._caught_up_at = time.monotonic()
        while not done.is_set():
            asked_at = time.monotonic()
            await client.unsubscribe("hil/never-subscribed")  # This needs no permission, and changes nothing.
            self._caught_up_at = asked_at
            self._round_trip = min(self._round_trip, time.monotonic() - asked_at)
            await asyncio.sleep(QUESTION_PERIOD)

    def take(self, topic: str, payload: bytes) -> None:
        now = time.monotonic()
        if now - self._caught_up_at > LEAST_PATIENCE + 2 * self._round_trip:
            self._warn_once(
                f"dropping readings that may be over {LEAST_PATIENCE:g} s old: the broker is behind"
            )
            return
        window = int(now * WINDOWS_PER_SECOND)
        for device in (device for device, own in self._topics.items() if own == topic):
            last, count = self._counts.get(device, (window, 0))
            self._counts[device] = (window, count := count + 1 if last == window else 1)
            if count * WINDOWS_PER_SECOND <= MOST_PER_SECOND:
                self._give(device, payload)
            else:
                self._warn_once(f"dropping readings of {device} beyond {MOST_PER_SECOND} a second")

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self._tell(Event("warning", text))
