"""The base of every emulator: a device's side of the wire, paced as a real serial line is."""

from collections import deque
from typing import ClassVar

from hil.device_api.kinds import Device
from hil.messages import Bytes, Fault, LinkState
from hil.node import SECOND, Output, nanoseconds, on
from hil.params import Params, param
from hil.transports.address import parse_address
from hil.transports.serial import Serial
from hil.transports.tcp import Tcp

MOST_UNMODELLED = 20  # warnings


class EmulatorParams(Params):
    """A parameter that the driver also has takes the driver's value, unless `emulator:` gives another."""

    port: str | None = param(None, "", "the driver's, which says whether the link is a serial line")
    baud: int = param(38400, "", "the device's own serial speed", at_least=300)
    host_baud: int = param(38400, "", "the driver's speed; if the two differ, bytes arrive garbled")
    neighbours: tuple[int, ...] = param((), "", "the ids of other served devices on its bus; hil sets them")


class Wire:
    """One direction of a serial line."""

    # Nanoseconds of queued bytes beyond which a sender's buffer overflows.
    BACKLOG = SECOND // 4

    def __init__(self, byte_time: float) -> None:
        self.byte_time = byte_time
        self._free_at = 0
        self.in_flight: deque[tuple[int, bytes]] = deque()

    def put(self, data: bytes, time: int) -> None:
        if self._free_at - time <= self.BACKLOG:
            self._free_at = max(self._free_at, time) + round(len(data) * self.byte_time)
            self.in_flight.append((self._free_at, data))

    def take(self, time: int) -> list[bytes]:
        """Return the bytes that have fully arrived by `time`."""
        arrived = []
        while self.in_flight and self.in_flight[0][0] <= time:
            arrived.append(self.in_flight.popleft()[1])
        return arrived


class Emulator(Device):
    """Subclasses implement `power_on` and `receive`, and call `transmit`."""

    params: EmulatorParams
    __tx = Output(Bytes, "~/emulator/tx")

    resets_when_opened: ClassVar[bool] = False  # as an Arduino does; this matters when it is served

    def receive(self, data: bytes) -> None:
        """Handle bytes from the host."""

    def setup(self) -> None:
        transport = parse_address(self.params.port)
        byte_time = transport.byte_time(self.params.baud)
        self.__to_host, self.__from_host = Wire(byte_time), Wire(byte_time)
        self.__garbled = isinstance(transport, Serial) and self.params.baud != self.params.host_baud
        self.__baud, self.__unmodelled = self.params.baud, set[str]()
        self.power_on()

    def set_baud(self, baud: int) -> None:
        """Pace the line at a new speed, as the host has told the device to."""
        if baud != self.__baud:
            self.__baud = baud
            self.__to_host.byte_time = self.__from_host.byte_time = parse_address(self.params.port).byte_time(
                baud
            )
            self.warn(f"it was set to {baud} baud; a real serial port would stay at {self.params.baud}")

    def not_modelled(self, what: str) -> None:
        """Warn, once, that the host has asked for something which the real device does and this does not."""
        if what not in self.__unmodelled and len(self.__unmodelled) < MOST_UNMODELLED:
            self.__unmodelled.add(what)
            self.warn(f"the emulator does not model {what}")

    def power_on(self) -> None:
        """Put the device in the state that it has when switched on, or restarted."""

    def transmit(self, data: bytes, delay: float = 0.0) -> None:
        """Start sending to the host after `delay` seconds, or when the line is free."""
        self.__put(self.__to_host, data, self.now + nanoseconds(delay))

    @on("faults", optional=True)
    def follow_fault(self, fault: Fault) -> None:
        if fault.type == "restart" and fault.active and self.is_target(fault):
            self.power_on()

    @on("~/emulator/link", optional=True)
    def __follow_client(self, link: LinkState) -> None:
        """Each client of a TCP server gets a session of its own."""
        if link.connected and (self.resets_when_opened or isinstance(parse_address(self.params.port), Tcp)):
            self.power_on()

    def is_target(self, fault: Fault) -> bool:
        return f"{fault.target}.emulator" == self.name

    @on("~/emulator/rx")
    def __host_wrote(self, write: Bytes) -> None:
        self.__put(self.__from_host, write.data, self.now)

    def __put(self, wire: Wire, data: bytes, time: int) -> None:
        wire.put(self.random.randbytes(len(data)) if self.__garbled else data, time)
        self.__await_arrival()

    def __await_arrival(self) -> None:
        arrivals = [wire.in_flight[0][0] for wire in (self.__to_host, self.__from_host) if wire.in_flight]
        if arrivals:
            self.call_at(min(arrivals), self.__deliver)

    def __deliver(self) -> None:
        for data in self.__to_host.take(self.now):
            self.__tx.send(Bytes(data))
        for data in self.__from_host.take(self.now):
            self.receive(data)
        self.__await_arrival()
