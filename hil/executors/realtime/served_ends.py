"""Carries bytes between served emulators and a flight computer, which may come late, go, and come back."""

import asyncio
import contextlib
import errno
import os
import select
import termios
from collections.abc import Sequence
from pathlib import Path

from hil.bus.loop import control_loop
from hil.errors import InputError
from hil.executors.realtime.links import RETRY_PERIOD, Inject, PortEnd
from hil.executors.realtime.protocol import OpenPort
from hil.messages import Bytes, Fault, LinkState
from hil.plan.specs import ServedSpec
from hil.plan.vehicles import targeted
from hil.transports import served, terminal
from hil.transports.base import open_port
from hil.transports.emulated import make_pseudo_terminal
from hil.transports.serial import Serial

LOOK_PERIOD = 0.002  # s between looks for a program that has opened a pseudo-terminal


def served_end(specs: Sequence[ServedSpec], port: OpenPort, inject: Inject) -> "ServedEnd":
    if port.address != specs[0].address:
        return TerminalEnd(specs, port, inject)
    is_tcp = isinstance(served.device_end(port.address), served.TcpServer)
    return (TcpEnd if is_tcp else ServedEnd)(specs, port, inject)


class ServedEnd(PortEnd):
    """A real port, or a UDP socket. Each device on it gets all its bytes.

    What the devices send while nobody listens is lost, as on a real wire.
    """

    def __init__(self, specs: Sequence[ServedSpec], port: OpenPort, inject: Inject) -> None:
        super().__init__(served.device_end(specs[0].address), port.descriptor, inject)
        self._specs = specs
        self._unplugged: set[int] = set()  # the faults in force
        self._waiting: asyncio.Task[None] | None = None

    def received(self, data: bytes) -> None:
        for spec in self._specs if not self._unplugged else ():
            self._inject(spec.end.rx, Bytes(data))

    def take(self, _topic: str, _sequence: int, _time: int, message: Bytes) -> None:
        if not self._unplugged:
            super().take(_topic, _sequence, _time, message)

    def follow_fault(self, topic: str, _sequence: int, _time: int, fault: Fault) -> None:
        devices = [spec.end.device for spec in self._specs]
        if fault.type == "unplug" and targeted(fault, topic).target in devices:
            was_unplugged = bool(self._unplugged)
            (self._unplugged.add if fault.active else self._unplugged.discard)(fault.index)
            if bool(self._unplugged) != was_unplugged:
                (self.unplug if fault.active else self.plug_in)()

    def unplug(self) -> None:
        """A port that this run did not make cannot be taken away, so it only falls silent."""

    def plug_in(self) -> None:
        pass

    def lost(self, cause: str) -> None:
        self.hang_up()
        self.await_client()

    def await_client(self) -> None:
        self._waiting = asyncio.create_task(self._connect())

    async def next_descriptor(self) -> int:
        while True:
            await asyncio.sleep(RETRY_PERIOD)
            with contextlib.suppress(InputError):
                return await asyncio.to_thread(open_port, self._transport, self._specs[0].baud)

    async def _connect(self) -> None:
        self.connect(await self.next_descriptor())

    def connect(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._announce(LinkState(True))
        super().start()

    def hang_up(self) -> None:
        if self._waiting is not None:
            self._waiting.cancel()
        if self.descriptor is not None:
            terminal.unlock(self.descriptor)
            # A write fails during a delivery, and that delivery must end before another begins.
            asyncio.get_running_loop().call_soon(self._announce, LinkState(False))
        super().close()

    def close(self) -> None:
        self.hang_up()

    def _announce(self, state: LinkState) -> None:
        for spec in self._specs:
            self._inject(spec.link_topic, state)


class TcpEnd(ServedEnd):
    """A server for one client. A new client takes the place of the old, which may have died unnoticed."""

    def __init__(self, specs: Sequence[ServedSpec], port: OpenPort, inject: Inject) -> None:
        super().__init__(specs, port, inject)
        self._listener, self.descriptor = port.descriptor, None

    def start(self) -> None:
        control_loop().watch(self._listener, self._accept)

    def _accept(self) -> None:
        try:
            client = served.accept(self._listener)
        except OSError:
            return
        if self._unplugged:
            os.close(client)
            return
        PortEnd.close(self)
        self.connect(client)

    def await_client(self) -> None:
        """The listener is always watched."""

    def unplug(self) -> None:
        self.hang_up()

    def close(self) -> None:
        super().close()
        control_loop().unwatch(self._listener)


class TerminalEnd(ServedEnd):
    """A pseudo-terminal at the user's path. The `unplug` fault takes it away, as it would a USB adapter."""

    def __init__(self, specs: Sequence[ServedSpec], port: OpenPort, inject: Inject) -> None:
        super().__init__(specs, port, inject)
        path = served.terminal_path(self._transport)
        assert path is not None
        self._path, self._link, self._transport = path, Path(port.address), Serial(port.address)
        self._master: int | None = port.descriptor
        self.descriptor = None

    def start(self) -> None:
        served.publish(self._path, self._link)
        self.await_client()

    async def next_descriptor(self) -> int:
        assert self._master is not None
        state = select.poll()
        state.register(self._master, select.POLLIN)
        while [events for _, events in state.poll(0)] == [select.POLLHUP]:  # Nobody has the other end open.
            await asyncio.sleep(LOOK_PERIOD)
        return os.dup(self._master)

    def lost(self, cause: str) -> None:
        """Clear what the last program left: bytes that it never read, and its lock if it was killed."""
        self.hang_up()
        try:
            other_end = os.open(self._link, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno == errno.EBUSY and self._is_abandoned():
                self.unplug()
                self.plug_in()
                return
        else:
            termios.tcflush(other_end, termios.TCIFLUSH)
            terminal.unlock(other_end)
            os.close(other_end)
        self.await_client()

    def _is_abandoned(self) -> bool:
        assert self._master is not None
        state = select.poll()
        state.register(self._master, select.POLLHUP)
        return bool(state.poll(0))

    def unplug(self) -> None:
        self.hang_up()
        served.withdraw(self._path, self._link)
        if self._master is not None:
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            self._master = None

    def plug_in(self) -> None:
        self._master = make_pseudo_terminal(self._link)
        self.start()

    def close(self) -> None:
        self.unplug()
