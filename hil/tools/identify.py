"""Finds the driver that can read some bytes, for `hil decode` and `hil probe`."""

import contextlib

from hil.device_api.adapter import Adapter
from hil.device_api.driver import Driver, Rejected
from hil.errors import InputError
from hil.node import Node
from hil.params import ParamError
from hil.plan import registry

CAPTURE_BYTES = 8192  # enough to hold several frames of any device
_LEAST_FRAMES = 2  # One frame with a short checksum can be noise.


def other_driver_hint(capture: bytes, tried: str) -> str:
    """A sentence that names another driver which reads the bytes with its default settings, if one does.

    `tried` is the reference of the driver that could not.
    """
    if len(set(capture)) == 1:  # A line that is held low gives only zeros, which can pass for readings.
        return ""
    for name, reference in registry.registered("drivers").items():
        # A driver that cannot be loaded, or that has required settings, is passed over.
        with contextlib.suppress(InputError, ParamError, TypeError, NotImplementedError):
            driver = registry.load_class(reference, Node, Adapter)
            if driver is registry.load(tried) or not issubclass(driver, Driver):
                continue
            rejections = [isinstance(item, Rejected) for item in driver.decode(driver.Params(), [capture])]
            if rejections.count(False) >= max(_LEAST_FRAMES, rejections.count(True)):
                return f"It looks like another model of device: the driver `{name}` reads these bytes."
    return ""
