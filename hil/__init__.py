"""A hardware-in-the-loop testbed for spacecraft control."""

from hil import messages
from hil.messages import Message
from hil.node import Metric, Node, Output, every, on
from hil.params import ParamError, Params, param

__all__ = ["Message", "Metric", "Node", "Output", "ParamError", "Params", "every", "messages", "on", "param"]
