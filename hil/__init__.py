"""A hardware-in-the-loop testbed for spacecraft control."""

import importlib

TYPE_CHECKING = False  # not even `typing` is imported before `hil stop` has sent its signal
if TYPE_CHECKING:
    from hil import drivers, messages
    from hil.analysis.lie import controllability
    from hil.api import Result, run
    from hil.errors import InputError
    from hil.messages import Message
    from hil.node import Metric, Node, Output, every, on
    from hil.params import ParamError, Params, param
    from hil.recording.arrays import Recording

__all__ = [
    "InputError",
    "Message",
    "Metric",
    "Node",
    "Output",
    "ParamError",
    "Params",
    "Recording",
    "Result",
    "controllability",
    "drivers",
    "every",
    "messages",
    "on",
    "param",
    "run",
]

_HOMES = {
    "InputError": "errors",
    "Message": "messages",
    **dict.fromkeys(("Result", "run"), "api"),
    "Recording": "recording.arrays",
    "controllability": "analysis.lie",
    **dict.fromkeys(("Metric", "Node", "Output", "every", "on"), "node"),
    **dict.fromkeys(("ParamError", "Params", "param"), "params"),
}


def __getattr__(name: str) -> object:
    if name in ("drivers", "messages"):
        return importlib.import_module(f"hil.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute '{name}'")
    return getattr(importlib.import_module(f"hil.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
