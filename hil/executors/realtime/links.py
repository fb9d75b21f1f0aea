"""Carries bytes between an open port and a node's topics."""

import asyncio
import contextlib
import os
import select
from collections.abc import Callable, Sequence
from time import monotonic

from hil.bus.loop import control_loop
from hil.errors import InputError
from hil.executors.realtime.protocol import OpenPort
from hil.messages import Bytes, Fault, LinkState, Message
from hil.plan.specs import LEAST_PATIENCE, LinkSpec, PortSpec
from hil.plan.vehicles import targeted
from hil.transports import terminal
from hil.transports.address import parse_address
from hil.transports.base import LARGEST_READ, Transport, open_port
from hil.transports.emulated import far_end, replug_emulated, unplug_emulated
from hil.transports.turns import Turns

RETRY_PERIOD = 0.05  # s
LOOK_PERIOD = 0.02  # s
LONGEST_WAIT = 0.1  # s, of a sensor's data in a socket
FULL_SERIAL_READ = 4000  # bytes; the kernel gives a terminal's reader about this much at a time
MOST_SKIPPED = 10_000  # reads at a time, so that a flood cannot hold the process

Inject = Callable[[str, Message], None]


class PortEnd:
    """One end of a port.

    It never blocks or queues, because a command that cannot go now would be stale later.
    """

    def __init__(self, transport: Transport, descriptor: int, inject: Inject) -> None:
        self._transport, self._datagrams, self._inject = transport, transport.datagrams, inject
        self.descriptor: int | None = descriptor

    def start(self) -> None:
        if self.descriptor is not None:
            self._transport.attach(self.descriptor)
            control_loop().watch(self.descriptor, self.read)

    def read(self) -> None:
        if self.descriptor is None:
            return
        try:
            data = self._transport.read(self.descriptor)
        except (BlockingIOError, ConnectionRefusedError):
            return
        except OSError as error:
            self.lost(f"{error.strerror} in reading")
            return
        if data:
            self.received(data)
        elif not self._datagrams:
            self.lost("the other end has gone")

    def received(self, data: bytes) -> None:
        raise NotImplementedError

    def take(self, _topic: str, _sequence: int, _time: int, message: Bytes) -> None:
        """Write a message of the `tx` topic."""
        if self.descriptor is None:
            return
        data = message.data
        try:
            if self._transport.write(self.descriptor, data) < len(data):
                self.overflowed()
        except BlockingIOError:
            self.overflowed()
        except OSError as error:
            if self._transport.carries_can or not self._datagrams:  # UDP's errors are temporary.
                self.lost(f"{error.strerror} in writing")

    def overflowed(self) -> None:
        """Called when the other end is not reading. A device's UART would drop the bytes."""

    def lost(self, cause: str) -> None:
        self.close()

    def close(self) -> None:
        if self.descriptor is not None:
            control_loop().unwatch(self.descriptor)
            with contextlib.suppress(OSError):
                os.close(self.descriptor)
            self.descriptor = None


class EmulatorEnd(PortEnd):
    """The emulator's end.

    The `unplug` fault really closes it, so that the driver gets the system's own errors.
    """

    _replugging: "asyncio.Task[None] | None" = None

    def __init__(self, spec: PortSpec, port: OpenPort, inject: Inject) -> None:
        super().__init__(far_end(port.address), port.descriptor, inject)
        self.spec = spec

    def received(self, data: bytes) -> None:
        self._inject(self.spec.rx, Bytes(data))

    def follow_fault(self, topic: str, _sequence: int, _time: int, fault: Fault) -> None:
        if fault.type == "unplug" and targeted(fault, topic).target == self.spec.device:
            self.close()
            if fault.active:
                unplug_emulated(self._transport)
            else:
                self._replugging = asyncio.create_task(self._replug())

    def close(self) -> None:
        if self._replugging is not None:
            self._replugging.cancel()
        super().close()

    async def _replug(self) -> None:
        self.descriptor = await replug_emulated(self._transport)
        self.start()


class DriverEnd(PortEnd):
    """The driver's end. A sensor's port is reopened when it returns. An actuator's never is, since that can
    reset a board.

    No data in a port is older than the time when it was last seen empty. If that is long ago, all of it is
    skipped, since it would be mistaken for new data. Where several devices share the port, each gets all its
    bytes.
    """

    def __init__(self, links: Sequence[LinkSpec], port: OpenPort, inject: Inject) -> None:
        super().__init__(parse_address(port.address), port.descriptor, inject)
        self._ends, self._baud = [link.driver_end for link in links], links[0].baud
        self._settings, self._has_actuator = port.settings, any(link.is_actuator for link in links)
        # CAN does its own arbitration, and drivers that share a UDP port only listen.
        is_half_duplex = len(links) > 1 and not (self._transport.carries_can or self._datagrams)
        self.turns = Turns(self._transport.byte_time(self._baud)) if is_half_duplex else None
        is_serial = os.isatty(port.descriptor)
        # Skipping costs a serial sensor its handshake, and an actuator the run, so these wait longer.
        self._longest_wait = LEAST_PATIENCE if is_serial or self._has_actuator else LONGEST_WAIT
        # A serial actuator's few late bytes may be a stop button's report, and its hang limit bounds their
        # age. That does not hold once they are more than one read can take.
        self._least_skipped = FULL_SERIAL_READ if is_serial and self._has_actuator else 0
        self._next_look: asyncio.TimerHandle | None = None
        self._skipped = 0  # datagrams or bytes
        self._reopening: asyncio.Task[None] | None = None

    def start(self) -> None:
        assert self.descriptor is not None
        self._waiting = select.poll()
        self._waiting.register(self.descriptor, select.POLLIN)
        self._empty_at = monotonic()
        self._skip_waiting(self.descriptor)  # it has piled up since the port was opened
        super().start()
        self._look(self.descriptor)

    def received(self, data: bytes) -> None:
        assert self.descriptor is not None
        age = monotonic() - self._empty_at
        if age <= self._longest_wait or len(data) < self._least_skipped:
            self._note_if_empty()
            if self.turns is not None:
                self.turns.hear(data)
            for end in self._ends:
                self._inject(end.rx, Bytes(data))
        else:
            count = self._size_of(data) + self._skip_waiting(self.descriptor)
            self._skipped += count
            cause = (
                f"its driver fell up to {age:.2f} s behind its port, so {count} old "
                f"{'datagrams' if self._datagrams else 'bytes'} were skipped ({self._skipped} so far); "
                "it is slower than its feed, or was stalled"
            )
            self._announce(LinkState(True, cause))

    def _size_of(self, data: bytes) -> int:
        return 1 if self._datagrams else len(data)

    def _skip_waiting(self, descriptor: int) -> int:
        count = 0
        with contextlib.suppress(OSError):
            for _ in range(MOST_SKIPPED):
                if not (data := os.read(descriptor, LARGEST_READ)) and not self._datagrams:
                    break
                count += self._size_of(data)
        self._note_if_empty()
        return count

    def _note_if_empty(self) -> None:
        now = monotonic()
        if not any(events & select.POLLIN for _, events in self._waiting.poll(0)):
            self._empty_at = now

    def _look(self, descriptor: int) -> None:
        self._next_look = asyncio.get_running_loop().call_later(LOOK_PERIOD, self._look, descriptor)
        self._note_if_empty()
        if change := terminal.restore(descriptor, self._settings):
            self._tell(LinkState(True, change))

    def overflowed(self) -> None:
        if self._has_actuator:
            self._tell(LinkState(False, "it takes no more bytes"))

    def lost(self, cause: str) -> None:
        super().lost(cause)
        self._tell(LinkState(False, cause))
        if not self._has_actuator:
            self._reopening = asyncio.create_task(self._reopen())

    def close(self) -> None:
        if self.turns is not None:
            self.turns.flush()
        if self._reopening is not None:
            self._reopening.cancel()
        if self._next_look is not None:
            self._next_look.cancel()
        if self.descriptor is not None:
            terminal.unlock(self.descriptor)
        super().close()

    async def _reopen(self) -> None:
        while self.descriptor is None:
            await asyncio.sleep(RETRY_PERIOD)
            with contextlib.suppress(InputError):
                self.descriptor = await asyncio.to_thread(open_port, self._transport, self._baud)
        self._settings = terminal.settings_of(self.descriptor)
        self.start()
        self._announce(LinkState(True))

    def _tell(self, state: LinkState) -> None:
        # A write fails during a delivery, and that delivery must end before another begins.
        asyncio.get_running_loop().call_soon(self._announce, state)

    def _announce(self, state: LinkState) -> None:
        for end in self._ends:
            self._inject(f"{end.device}/link", state)
