"""Programs on the far side of a pseudo-terminal."""

import math
import os
import select
import threading
import time
import tty

from hil.messages import Fault
from support.graphs import Bench, plan_of


class Terminal:
    """Calls `step` with what the host wrote, or with nothing when idle, and writes back what it gives."""

    def __init__(self):
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.port = os.ttyname(self._slave)
        self.received = b""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def step(self, data):
        return b""

    def idle_time(self):
        return 0.001

    def _serve(self):
        while not self._closing.is_set():
            has_data = select.select([self._master], [], [], self.idle_time())[0]
            data = os.read(self._master, 4096) if has_data else b""
            self.received += data
            if (reply := self.step(data)) and select.select([], [self._master], [], 0)[1]:
                os.write(self._master, reply)

    def unplug(self):
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            os.close(self._master)
            os.close(self._slave)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.unplug()


class Stream(Terminal):
    """Writes the same line at 100 Hz."""

    def __init__(self, line):
        super().__init__()
        self.line, self._due = line, 0

    def step(self, data):
        if time.monotonic() < self._due:
            return b""
        self._due = time.monotonic() + 0.009
        return self.line


class ServedEmulator(Terminal):
    """One of a rig's emulators with its model, on the wall clock."""

    def __init__(self, device, *settings, launch="table-hop"):
        super().__init__()
        self.bench = Bench(
            plan_of(launch, *settings, devices="emulated"), f"{device}.model", f"{device}.emulator"
        )
        self.device, self._began = device, time.monotonic()
        self.mute = False
        self._faults = []

    def idle_time(self):
        due = (self.bench.engine.next_deadline() or math.inf) / 1e9
        return min(max(self._began + due - time.monotonic(), 0), 0.005)

    def restart(self):
        self._faults.append(Fault(0, "restart", self.device))

    def press_stop_button(self):
        self._faults += [Fault(0, "stop-button", self.device, active) for active in (True, False)]

    def step(self, data):
        self.bench.advance(time.monotonic() - self._began - self.bench.engine.now / 1e9)
        if data:
            self.bench.send(f"{self.device}/tx", data)
        while self._faults:
            self.bench.engine.nodes[f"{self.device}.emulator"].follow_fault(self._faults.pop(0))
        reply = self.bench.written(f"{self.device}/rx")
        self.bench.log[f"{self.device}/rx"].clear()
        return b"" if self.mute else reply

    @property
    def actual(self):
        return self.bench.log[f"{self.device}/actual"][-1][1]
