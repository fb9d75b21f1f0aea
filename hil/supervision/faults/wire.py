"""Faults in a device's bytes, applied between its port and its driver."""

from hil.messages import Bytes, Fault, LinkState
from hil.node import Output, nanoseconds, on
from hil.supervision.faults.injector import Injector, InjectorParams

FROM_DEVICE, TO_DEVICE = "from-device", "to-device"


class WireParams(InjectorParams):
    # In lockstep there is no port to lose, so this node reports the link. An actuator's never returns.
    reports_link: bool
    reconnects: bool


class WireFaults(Injector):
    Params = WireParams
    params: WireParams
    to_driver = Output(Bytes, "~/rx/faulty")
    to_device = Output(Bytes, "~/tx")
    link = Output(LinkState, "~/link", when="reports_link")
    _bunch = b""
    _connected = True

    def changed(self, fault: Fault) -> None:
        if fault.type == "unplug" and (fault.active or self.params.reconnects):
            self._connected = not self.of_type("unplug")
            self.link.send(LinkState(self._connected, "" if self._connected else "it was unplugged"))
        self._release_bunch()

    @on("~/tx/intact")
    def _write(self, write: Bytes) -> None:
        if data := self._damaged(write.data, TO_DEVICE):
            self.to_device.send(Bytes(data))

    @on("~/rx")
    def _read(self, read: Bytes) -> None:
        self._bunch += self._damaged(read.data, FROM_DEVICE)
        if periods := [nanoseconds(fault.period) for fault in self.of_type("bunch-bytes")]:
            self.call_at(-(-self.now // max(periods)) * max(periods), self._release_bunch)
        else:
            self._release_bunch()

    def _release_bunch(self) -> None:
        if self._bunch:
            self.to_driver.send(Bytes(self._bunch))
            self._bunch = b""

    def _damaged(self, data: bytes, direction: str) -> bytes:
        random = self.random
        for fault in self.active.values():
            if fault.direction != direction:
                continue
            if fault.type == "drop-bytes":
                data = bytes(byte for byte in data if random.random() >= fault.chance)
            else:
                data = bytes(
                    b ^ 1 << random.randrange(8) if random.random() < fault.chance else b for b in data
                )
        return data if self._connected else b""
