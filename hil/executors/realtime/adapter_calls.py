"""Calls a user's adapter on threads of its own, so that a call that blocks holds up nothing else."""

import asyncio
import contextlib
import inspect
import itertools
import os
import threading
import time
from collections.abc import Callable

import msgspec

from hil.device_api.adapter import (
    LATCH,
    READING,
    REJECTION,
    SILENCE,
    WRITE,
    Adapter,
    AdapterDriver,
    AdapterDriverParams,
    Silence,
)
from hil.device_api.kinds import Kind
from hil.engine.conversion import converted
from hil.errors import describe_exception
from hil.messages import Message, encode
from hil.plan import registry
from hil.plan.specs import Plan
from hil.transports.base import LARGEST_READ, Rejected

OPEN, CLOSE = b"O", b"C"  # the orders that do not come over the link


class AdapterCalls:
    """One thread reads. Another carries out orders, and always takes the newest."""

    def __init__(self, plan: Plan, process: str, link: int, failed: Callable[[str, str], None]) -> None:
        """`failed` is called on the event loop, with the method that raised and an account of it."""
        self._loop, self._link, self._failed = asyncio.get_running_loop(), link, failed
        spec = plan.adapters[process]
        self.params = params = msgspec.convert(spec.params, AdapterDriverParams)
        adapter_type = registry.load_class(params.adapter, Adapter)._hil_for_kind(Kind.of(spec.kind or ""))
        kind = Kind.of(adapter_type.kind)
        node = AdapterDriver.for_kind(kind)
        assert issubclass(node, AdapterDriver)
        self.is_actuator, self._reading_type = kind.command is not None, node.reading_type(params)
        self._decode = msgspec.msgpack.Decoder(node.setpoint_type()).decode
        self._adapter = adapter = adapter_type.__new__(adapter_type)
        adapter.name, adapter.params = spec.name, msgspec.convert(params.values, adapter_type.Params)
        adapter.settings = msgspec.convert(spec.settings, kind.settings)
        adapter._hil_plan = plan
        adapter_type.__init__(adapter)
        self.is_open = self.is_latched = self.is_safe = self.is_closed = False
        self.call: tuple[int, str] | None = None  # the order in progress: its number, and the method
        self._order: bytes | None = None
        self._ordered = threading.Condition()
        self._opened = threading.Event()
        self._is_closing = False
        threading.Thread(target=self._obey_orders, daemon=True).start()

    @property
    def is_idle(self) -> bool:
        with self._ordered:
            return self._order is None and self.call is None

    @property
    def awaited(self) -> str | None:
        return self._adapter._hil_awaited

    def start(self, *, reads: bool) -> None:
        """Open the adapter. A sensor's is opened on the thread that reads it, as some libraries require."""
        if self.is_actuator:
            self.order(OPEN)
        if reads and type(self._adapter).read is not Adapter.read:
            threading.Thread(target=self._read_on, daemon=True).start()

    def take_order(self) -> None:
        """Call this when the link can be read."""
        with contextlib.suppress(OSError):
            if order := os.read(self._link, LARGEST_READ):
                self.order(order)

    def order(self, order: bytes) -> None:
        """After a latch, every order but the last is another latch."""
        if self._is_closing:
            return
        self._is_closing, self.is_latched = order == CLOSE, self.is_latched or order == LATCH
        with self._ordered:
            self._order = LATCH if self.is_latched and order != CLOSE else order
            self._ordered.notify()

    def send(self, datagram: bytes) -> None:
        # The link may be full, which the node notices. Or the node may have ended, which is no failure here.
        with contextlib.suppress(OSError):
            os.write(self._link, datagram)

    def _obey_orders(self) -> None:
        for number in itertools.count():
            with self._ordered:
                self.call = None
                order = self._ordered.wait_for(lambda: self._order)
                assert order is not None
                self._order, self.call = None, (number, "open")
            if order == CLOSE:
                self.call = (number, "close")
                self.is_closed = not self.is_open or self._attempt("close", self._adapter.close)
            elif self._open() and order != OPEN:
                self._obey(number, order)

    def _obey(self, number: int, order: bytes) -> None:
        if order.startswith(WRITE):
            self.call = (number, "write")
            self._attempt("write", lambda: self._adapter.write(self._decode(order[1:])))
            return
        self.call = (number, "make_safe")
        if self._attempt("make_safe", self._adapter.make_safe):
            self.is_safe = order == LATCH
            self.send(order)

    def _open(self) -> bool:
        if not self.is_open and self._attempt("open", self._adapter.open):
            self.is_open = True
            self._opened.set()
        return self.is_open

    def _read_on(self) -> None:
        if not (self._opened.wait() if self.is_actuator else self._open()):
            return
        period, due = self.params.period or self._adapter._hil_read_period, time.monotonic()
        while not self._is_closing and self._attempt("read", self._read):
            due = max(due + period, now := time.monotonic())
            time.sleep(due - now)

    def _read(self) -> None:
        reading: object = self._adapter.read()
        if isinstance(reading, Rejected):
            self.send(REJECTION + reading.cause.encode())
        elif isinstance(reading, Silence):
            self.send(SILENCE + reading.likely_cause.encode())
        elif reading is not None:
            self._send_reading(reading)

    def _send_reading(self, reading: object) -> None:
        if not (isinstance(reading, Message) and registry.is_subtype(type(reading), self._reading_type)):
            wanted = self._reading_type.__name__
            raise TypeError(f"read() must return {wanted} or None, not {type(reading).__name__}")
        if len(reading.__struct_fields__) > len(self._reading_type.__struct_fields__):
            name = type(reading).__name__
            raise TypeError(f"annotate read() with `-> {name} | None`, or that class's own fields are lost")
        if len(datagram := READING + encode(converted(reading))) > LARGEST_READ:
            raise ValueError(f"a reading is over the limit of {LARGEST_READ} bytes")
        self.send(datagram)

    def _attempt(self, method: str, call: Callable[[], None]) -> bool:
        try:
            call()
        except BaseException as error:  # Even a CancelledError must not end the thread in silence.
            if not (method == "read" and self._is_closing):  # Closing may break off a read that blocks.
                account = describe_exception(error, inspect.getsourcefile(type(self._adapter)))
                with contextlib.suppress(RuntimeError):  # The loop has ended.
                    self._loop.call_soon_threadsafe(self._failed, method, f"failed in {method}(): {account}")
            return False
        return True
