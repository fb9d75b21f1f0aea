import asyncio
import os

import pytest_asyncio

from hil.bus.loop import ControlLoop


def pytest_asyncio_loop_factories():
    return {"control_loop": ControlLoop}


@pytest_asyncio.fixture
async def watched_loop():
    """An exception in a callback fails the test, as it would a run. So does a descriptor left open."""
    errors, before = [], len(os.listdir("/dev/fd"))
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
    # A test that waits for ever is cancelled.
    limit = asyncio.get_running_loop().call_later(60, lambda: [task.cancel() for task in asyncio.all_tasks()])
    yield
    limit.cancel()
    assert not errors
    assert len(os.listdir("/dev/fd")) <= before
