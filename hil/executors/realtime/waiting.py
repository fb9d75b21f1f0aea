"""Waits for conditions on the event loop."""

import asyncio
import time
from collections.abc import Callable

from hil import cache

CACHE_PERIOD = 0.25  # s between looks at the cache


async def until(condition: Callable[[], bool], limit: float = float("inf"), period: float = 0.005) -> bool:
    """Wait for a condition, and return whether it came in time."""
    give_up = time.monotonic() + limit
    while not condition():
        if time.monotonic() > give_up:
            return False
        await asyncio.sleep(period)
    return True


async def until_started(condition: Callable[[], bool], limit: float) -> bool:
    """Time in which the plant is being compiled does not count, since on a slow computer it takes it all."""
    excused, give_up = 0.0, time.monotonic() + limit
    while not await until(condition, min(give_up + excused - time.monotonic(), CACHE_PERIOD)):
        if excused < cache.LONGEST_WAIT and cache.is_being_filled():
            excused += CACHE_PERIOD
        elif time.monotonic() > give_up + excused:
            return False
    return True
