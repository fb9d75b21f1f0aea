"""The least that a node or a driver can do, so that what is measured is the runtime."""

import statistics

import hil
from hil.drivers import Driver, DriverParams, ProportionalActuator
from hil.messages import AngularRate, Estimate, Torque

WARM_UP, COUNT = 300, 4000


class Ball(hil.Message, frozen=True):
    """As large as the peers' payload. A state would also go to a third node, the limits."""

    position: tuple[float, float, float] = (0.1, 0.2, 0.3)
    velocity: tuple[float, float, float] = (0.1, 0.2, 0.3)
    attitude: tuple[float, float, float, float] = (0.1, 0.2, 0.3, 0.9)
    rate: tuple[float, float, float] = (0.1, 0.2, 0.3)


class Ping(hil.Node):
    ping = hil.Output(Ball)
    round_trip = hil.Metric("s")
    done = hil.Output(Torque)

    def start(self):
        self._times = []
        self._send()

    def _send(self):
        self._times.append(self.now)
        self.ping.send(Ball())

    @hil.on("pong")
    def answered(self, _: Ball):
        if len(self._times) < WARM_UP + COUNT:
            self._send()
        else:
            pairs = zip(self._times[WARM_UP:], self._times[WARM_UP + 1 :], strict=False)
            self.round_trip = statistics.median(after - before for before, after in pairs) / 1e9
            self.done.send(Torque(1.0))


class Pong(hil.Node):
    pong = hil.Output(Ball)

    @hil.on("ping")
    def answer(self, ping: Ball):
        self.pong.send(ping)


class Estimator(hil.Node):
    estimate = hil.Output(Estimate)

    @hil.on("gyro")
    def estimate_from(self, reading: AngularRate):
        self.estimate.send(Estimate(rate=reading.rate))


class Controller(hil.Node):
    command = hil.Output(Torque, "actuator/command")

    @hil.on("estimate")
    def steer(self, estimate: Estimate):
        self.command.send(Torque(z=-estimate.rate[2]))


class TorqueDriver(ProportionalActuator, Driver):
    """Writes each torque about z as a line, and takes no answer."""

    kind = "torque"
    Params = DriverParams

    @classmethod
    def safe_bytes(cls, params, settings):
        return b"\n0\n"

    def drive(self, levels):
        self.write(b"%.6f\n" % levels[2])

    @hil.every(0.05)
    def seem_alive(self):
        self.heard()
        self.reading.send(Torque())
