"""What one emulated VESC does with a set-point: a current, a braking current, a speed or a duty cycle."""

from typing import Literal

from hil.geometry import clamp

Control = Literal["current", "brake", "speed", "duty"]

LEAST_CURRENT = 0.05  # A; below it the firmware lets the motor go
LEAST_ERPM = 900  # below which the firmware's speed control gives no drive
TOP_ERPM = 100_000  # at which the duty cycle is 1
BANDWIDTH = 10.0  # rad/s, of the speed loop, if the wheel is sampled often enough


class Motor:
    """`amperes_per_erpm` is the current that speeds the wheel up by one electrical rpm each second."""

    def __init__(self, most_current: float, amperes_per_erpm: float) -> None:
        self._most, self._inertia = most_current, amperes_per_erpm
        self.control: Control = "current"
        self.current = self._goal = self._friction = 0.0

    def set(self, control: Control, goal: float) -> None:
        """The goal is in amperes, in electrical rpm, or a share of the supply's voltage."""
        if control != self.control:
            self._friction = 0.0
        self.control, self._goal = control, goal
        if control == "current":
            self.current = clamp(goal, self._most) * (abs(goal) >= LEAST_CURRENT)

    def follow(self, erpm: float, span: float) -> None:
        """Run the speed loop, with a speed that was measured `span` seconds after the last."""
        bandwidth = min(BANDWIDTH, 0.3 / max(span, 1e-6))
        goal = {"speed": self._goal, "duty": clamp(self._goal, 1.0) * TOP_ERPM}.get(self.control, 0.0)
        push = self._inertia * bandwidth * (goal - erpm)
        if self.control == "brake":
            self.current = clamp(push, min(abs(self._goal), self._most))
        elif self.control == "speed" and abs(goal) < LEAST_ERPM:
            self.current = self._friction = 0.0
        elif self.control != "current":
            self.current = clamp(push + self._friction, self._most)
            if self.control == "speed" and abs(self.current) < self._most:
                self._friction += push * bandwidth / 4 * span
