"""The plant as a node. It moves by its actuators' true state, never by a command."""

import dataclasses
import functools
import math
import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from hil import drivers
from hil.drivers import RigModel
from hil.geometry import ZERO, add
from hil.messages import (
    Currents,
    Dipoles,
    Fault,
    Force,
    GimbalState,
    LabTruth,
    Loads,
    OrbitTruth,
    RodTruth,
    SwitchState,
    Throttles,
    Torque,
    Truth,
    ValveState,
    WheelCommand,
    WheelState,
)
from hil.node import SECOND, Input, Node, Output, every, inputs, nanoseconds, on, on_release, outputs
from hil.sim.contact.exchange import ANSWER, REPORT, Contact, HullState
from hil.sim.plant.constants import EARTH_RADIUS
from hil.sim.plant.params import PlantParams
from hil.sim.sensors.magnetic import stated_field

UNREAD_LOADS_PERIOD = SECOND // 10  # enough for a report
_TRUTH_FIELDS = operator.itemgetter(slice(3), slice(3, 6), slice(6, 10), slice(10, 13), 13)


class Plant(drivers.Plant):
    """A rigid body with thrusters, wheels, CMGs and torquers: on an air bearing, in orbit or free."""

    Params = PlantParams
    params: PlantParams
    orbit = Output(OrbitTruth, "truth/orbit", when="flown_orbit")
    lab = Output(LabTruth, "truth/lab", when="flown_lab")
    rods = Output(RodTruth, "truth/rods", when="has_stray_fields")
    loads = Output(Loads, "truth/loads")
    hull = Output(HullState, REPORT, when="hull")
    latch = Output(SwitchState, "truth/latch", when="port")

    @inputs
    def __inputs(cls, params: PlantParams) -> list[Input]:
        thrusters, torque, force = params.thrusters.values(), params.ideal_torque, params.ideal_force
        gimbals = [channel for t in thrusters for channel in (t.gimbal, t.swivel)]
        cage = params.flown_lab.cage if params.flown_lab else None
        wanted: list[tuple[list[str | None], type[Any], str]] = [
            ([*(t.valve for t in thrusters), params.air_valve], ValveState, "_valves_switched"),
            ([*gimbals, *(cmg.gimbal for cmg in params.all_cmgs.values())], GimbalState, "_gimbals_moved"),
            ([t.throttle for t in thrusters], Throttles, "_throttled"),
            ([torquer.coil for torquer in params.torquers.values()], Dipoles, "_magnetised"),
            (list(cage.coils) if cage else [], Currents, "_energised"),
            ([torque.device if torque else None], Torque, "_pushed"),
            ([force.device if force else None], Force, "_pushed"),
        ]
        found = [
            Input(f"{d}/actual", kind, handler) for names, kind, handler in wanted for d in _devices(names)
        ]
        # A model publishes the first topic, and real wheels publish the second.
        for device in _wheel_devices(params):
            found += [
                Input(f"{device}/motor", WheelCommand, "_motors_driven", optional=True),
                Input(f"{device}/telemetry", WheelState, "_wheels_measured", optional=True),
            ]
        return found

    @outputs
    def __outputs(cls, params: PlantParams) -> dict[str, Output[Any]]:
        return {f"{d}/actual": Output(WheelState) for d in _wheel_devices(params)}

    @classmethod
    def with_models(cls, params: PlantParams, models: Collection[Any]) -> PlantParams:
        """A laboratory that states no field has the one that a magnetometer's model states."""
        stated = [field for model in models if (field := stated_field(model)) is not None]
        if (lab := params.flown_lab) is None or lab.field is not None or not stated:
            return params
        return dataclasses.replace(params, lab=dataclasses.replace(lab, field=stated[0]))

    @classmethod
    def rig_model(cls, params: PlantParams, devices: Mapping[str, Any], failed: Collection[str]) -> RigModel:
        from hil.sim.plant.analysis import rig_model

        return rig_model(params, devices, failed)

    @classmethod
    def interaction(cls, plants: Mapping[str, PlantParams]) -> tuple[type[Node], Any] | None:
        from hil.sim.contact.node import Contacts
        from hil.sim.contact.params import contact_between

        params = contact_between(plants)
        return None if params is None else (Contacts, params)

    def setup(self) -> None:
        from hil.sim.plant.body import RigidBody  # only a running plant needs the compiler

        self._body = RigidBody(self.params)
        # For each device, this has the effectors that it drives, each with its channel.
        self._worked: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        self._turned: dict[str, list[tuple[int, str, int]]] = defaultdict(list)
        for index, effector in enumerate(self._body.effectors):
            device, _, channel = (effector.source or "").partition(".")
            self._worked[device].append((index, int(channel) if channel.isdecimal() else channel))
            for joint, gimbal in (("angle", effector.gimbal), ("swivel", effector.swivel)):
                if gimbal is not None:
                    device, _, channel = gimbal.partition(".")
                    self._turned[device].append((index, joint, int(channel)))
        self._wheels = [
            (
                getattr(self, f"{device}/actual"),
                *self._body.places_of(self._worked[device][0][0], self._worked[device][-1][0] + 1),
            )
            for device in _wheel_devices(self.params)
        ]
        roles = ("/actual", "/motor", "/telemetry", "")  # the last is a real device's own topic
        devices = (*self._worked, *self._turned, *_devices([self.params.air_valve]))
        self._device_of = {device + role: device for device in devices for role in roles}
        self._on_air = self.params.air_valve is None
        self._lab, self._has_rods = self.params.flown_lab, self.params.has_stray_fields
        self._has_surroundings = bool(self.params.flown_orbit or self._lab)
        self._let_go = self._has_moved = self._has_crashed = False
        self._losses: dict[int, Fault] = {}
        self._loads_due = 0
        self._is_near = self._is_latched = self._owes_truth = False
        self._answered_at = -1

    def start(self) -> None:
        self._body.advance_to(self.now / SECOND)
        self._body.start()
        edges = [(d.at, name, 1.0) for name, d in self.params.disturbances.items()]
        edges += [
            (d.at + d.duration, name, 0.0) for name, d in self.params.disturbances.items() if d.duration
        ]
        self._edges = sorted(
            ((self.start_time or 0) + nanoseconds(t), name, level) for t, name, level in edges
        )
        self._switch_disturbances()

    def _switch_disturbances(self) -> None:
        while self._edges and self._edges[0][0] <= self.now:
            time, name, level = self._edges.pop(0)
            self._body.advance_to(time / SECOND)
            for index, effector in enumerate(self._body.effectors):
                if effector.source == f"/{name}":
                    self._body.targets[index] = level
                    self._body.set_origin(index)
        if self._edges:
            self.call_at(self._edges[0][0], self._switch_disturbances)

    @on_release
    def _release(self) -> None:
        self._body.advance_to(self.now / SECOND)
        self._let_go = True
        self._follow_support()

    @every("step")
    def _step(self) -> None:
        body, now = self._body, self.now
        # If the contact node has failed to answer, the truth is published without it.
        if self._is_near and self._answered_at != now and not self._owes_truth:
            self._owes_truth = True
            self._report_hull()
            return
        seen = body.observe_at(now / 1e9)
        if self._has_surroundings:
            self._report_surroundings()
        if now >= self._loads_due:
            self._loads_due = 0 if self.loads.is_read else now + UNREAD_LOADS_PERIOD
            self.loads.send(body.loads())
        for output, speeds, torques in self._wheels:
            output.send(WheelState(seen[speeds], seen[torques]))
        self.truth.send(Truth(*_TRUTH_FIELDS(seen)))

    def _report_hull(self) -> None:
        self._body.advance_to(self.now / SECOND)
        self.hull.send(self._body.hull_state())

    @on(ANSWER, optional=True, when="hull")
    def _follow_contact(self, contact: Contact) -> None:
        if contact.is_request:
            self._report_hull()
            return
        if contact.motion is not None:
            self._body.jolt(contact.motion)
        if contact.latched != self._is_latched:
            self.latch.send(SwitchState(contact.latched))
        self._is_near, self._is_latched, self._answered_at = contact.near, contact.latched, self.now
        if self._owes_truth:
            self._owes_truth = False
            self._step()

    def _report_surroundings(self) -> None:
        if (lab := self._lab) is None:
            self._report_orbit(self._body.orbit())
        else:
            field = functools.reduce(add, self._body.cage_fields(), lab.room_field)
            light = (lab.lamp.direction, lab.lamp.brightness) if lab.lamp else (ZERO, 0.0)
            self.lab.send(LabTruth(field, *light))
        if self._has_rods:
            pairs = zip(self.params.torquers.values(), self._body.dipoles(), strict=True)
            placed = [(rod.position, moment) for rod, moment in pairs if rod.position is not None]
            self.rods.send(RodTruth(*zip(*placed, strict=True)))

    def _report_orbit(self, orbit: OrbitTruth) -> None:
        self.orbit.send(orbit)
        if not self._has_crashed and not math.hypot(*orbit.position) > EARTH_RADIUS:
            self._has_crashed = True
            self.abort("the vehicle has come down, or its orbit has diverged")

    def _valves_switched(self, state: ValveState) -> None:
        device = self._catch_up()
        for thruster, valve in self._worked[device]:
            self._body.targets[thruster] = state.open[str(valve)]
        air_device, _, air_valve = (self.params.air_valve or "").partition(".")
        if air_device == device:
            self._on_air = state.open[air_valve]
            self._follow_support()

    def _gimbals_moved(self, state: GimbalState) -> None:
        for effector, joint, gimbal in self._turned[self._catch_up()]:
            self._body.set_gimbal(
                effector, joint, state.angle[gimbal], state.rate[gimbal], self.sent / SECOND
            )

    def _throttled(self, state: Throttles) -> None:
        self._set_levels(state.level)

    def _magnetised(self, state: Dipoles) -> None:
        self._set_levels(state.moment)

    def _energised(self, state: Currents) -> None:
        self._set_levels(state.current)

    def _pushed(self, state: Force | Torque) -> None:
        self._set_levels((state.x, state.y, state.z))

    def _motors_driven(self, motors: WheelCommand) -> None:
        self._set_levels(motors.torque)

    def _wheels_measured(self, state: WheelState) -> None:
        for rotor, channel in self._worked[self._catch_up()]:
            self._body.set_speed(rotor, state.speed[channel])
            self._body.targets[rotor] = state.torque[channel]

    def _set_levels(self, levels: tuple[float, ...]) -> None:
        targets = self._body.targets
        for effector, channel in self._worked[self._catch_up()]:
            targets[effector] = levels[channel]

    @on("faults", optional=True)
    def _follow_fault(self, fault: Fault) -> None:
        if fault.type not in ("lost-thrust", "lost-torque"):
            return
        self._body.advance_to(self.sent / SECOND)
        self._losses[fault.index] = fault
        for index, effector in enumerate(self._body.effectors):
            losses = [
                loss for loss in self._losses.values() if loss.active and loss.target == effector.source
            ]
            self._body.set_strength(index, math.prod(loss.remaining for loss in losses))

    def _catch_up(self) -> str:
        """Advance to the moment of the message being handled, and return its device."""
        if (time := self.sent / 1e9) > self._body.time:
            self._body.advance_to(time)
        return self._device_of[self.input_topic]

    def _follow_support(self) -> None:
        free = self._let_go and self._on_air
        if free and self._body.held:
            initial = self.params.initial
            self._body.release(*((ZERO, ZERO) if self._has_moved else (initial.velocity, initial.rate)))
            self._has_moved = True
        elif not free and not self._body.held:
            self._body.clamp()


def _devices(channels: Iterable[str | None]) -> list[str]:
    return sorted({channel.partition(".")[0] for channel in channels if channel})


def _wheel_devices(params: PlantParams) -> list[str]:
    return _devices(
        [*(wheel.motor for wheel in params.wheels.values()), *(cmg.motor for cmg in params.all_cmgs.values())]
    )
