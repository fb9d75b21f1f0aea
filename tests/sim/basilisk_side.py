"""Flies one case in Basilisk, in that package's own environment: JSON in, JSON out.

It imports none of Basilisk's helper modules that go to the network.
"""

import json
import sys
import time

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import attTrackingError, inertial3D, mrpFeedback, rwMotorTorque
from Basilisk.simulation import (
    GravityGradientEffector,
    coarseSunSensor,
    eclipse,
    gravityEffector,
    reactionWheelStateEffector,
    simpleNav,
    spacecraft,
    thrusterDynamicEffector,
    vscmgStateEffector,
)
from Basilisk.utilities import SimulationBaseClass, simIncludeRW, simIncludeThruster


class Flight:
    def __init__(self, case):
        self.case, self.body = case, spacecraft.Spacecraft()
        hub = self.body.hub
        hub.mHub, hub.IHubPntBc_B, hub.omega_BN_BInit = case["mass"], case["inertia"], case["rate"]

    def fly(self, models, stops, between=None, after=()):
        """The state at each stop. `between` is called with the number of the leg about to be flown."""
        simulation = SimulationBaseClass.SimBaseClass()
        simulation.CreateNewProcess("all").addTask(
            simulation.CreateNewTask("step", round(self.case["step"] * 1e9))
        )
        for model in (*models, self.body, *after):
            simulation.AddModelToTask("step", model)
        simulation.InitializeSimulation()
        for leg, stop in enumerate(stops):
            if between:
                between(leg)
            simulation.ConfigureStopTime(round(stop * 1e9))
            began = time.perf_counter()
            simulation.ExecuteSimulation()
            wall_seconds = time.perf_counter() - began
            state = self.body.scStateOutMsg.read()
            yield {
                "wall_seconds": wall_seconds,
                "position": state.r_BN_N,
                "velocity": state.v_BN_N,
                "mrp": state.sigma_BN,
                "rate": state.omega_BN_B,
            }

    def wheels(self):
        case, factory = self.case, simIncludeRW.rwFactory()
        wheels, command = (
            reactionWheelStateEffector.ReactionWheelStateEffector(),
            messaging.ArrayMotorTorqueMsg(),
        )
        for axis, speed in zip(case["axes"], case["speeds"], strict=True):
            rpm = speed * 30 / np.pi
            factory.create(
                "custom", axis, Js=case["wheel_inertia"], Omega=rpm, u_max=10.0, useMaxTorque=False
            )
        factory.addToSpacecraft("wheels", wheels, self.body)
        wheels.rwMotorCmdInMsg.subscribeTo(command)

        def drive(leg):
            command.write(messaging.ArrayMotorTorqueMsgPayload(motorTorque=case["torques"][leg]))

        stops = case["leg"] * np.arange(1, len(case["torques"]) + 1)
        *_, last = self.fly([wheels], stops, drive)
        wheels.writeOutputStateMessages(0)
        return last | {"speeds": wheels.rwSpeedOutMsg.read().wheelSpeeds[: len(case["axes"])]}

    def feedback(self):
        """MRP feedback through three wheels, with Basilisk's own flight software."""
        factory, wheels = simIncludeRW.rwFactory(), reactionWheelStateEffector.ReactionWheelStateEffector()
        for index, axis in enumerate(np.eye(3).tolist(), 1):
            factory.create("Honeywell_HR16", axis, maxMomentum=50.0, Omega=100.0 * index)
        factory.addToSpacecraft("wheels", wheels, self.body)
        self.body.hub.sigma_BNInit = self.case["mrp"]
        sensor, goal, error = (
            simpleNav.SimpleNav(),
            inertial3D.inertial3D(),
            attTrackingError.attTrackingError(),
        )
        law, motors = mrpFeedback.mrpFeedback(), rwMotorTorque.rwMotorTorque()
        law.K, law.P, law.Ki, motors.controlAxes_B = 3.5, 30.0, -1, np.eye(3).ravel().tolist()
        belief = messaging.VehicleConfigMsgPayload(ISCPntB_B=np.ravel(self.case["inertia"]).tolist())
        vehicle, array = messaging.VehicleConfigMsg().write(belief), factory.getConfigMessage()
        for reader, message in (
            (sensor.scStateInMsg, self.body.scStateOutMsg),
            (error.attNavInMsg, sensor.attOutMsg),
            (error.attRefInMsg, goal.attRefOutMsg),
            (law.guidInMsg, error.attGuidOutMsg),
            (law.vehConfigInMsg, vehicle),
            (motors.vehControlInMsg, law.cmdTorqueOutMsg),
            (motors.rwParamsInMsg, array),
            (wheels.rwMotorCmdInMsg, motors.rwMotorTorqueOutMsg),
        ):
            reader.subscribeTo(message)
        return next(self.fly([wheels], [self.case["seconds"]], after=[sensor, goal, error, law, motors]))

    def cmg(self):
        case, unit = self.case, messaging.VSCMGConfigMsgPayload()
        unit.gsHat0_B, unit.gtHat0_B, unit.ggHat_B = np.eye(3).reshape(3, 3, 1).tolist()
        (unit.IW1, unit.IW2, unit.IW3), (unit.IG1, unit.IG2, unit.IG3) = case["rotor"], case["frame"]
        unit.Omega, unit.massW, unit.massG = case["speed"], 1.0, 1.0
        unit.VSCMGModel = vscmgStateEffector.vscmgBalancedWheels
        for limit in [
            "u_s_max",
            "u_g_max",
            "Omega_max",
            "gammaDot_max",
            "wheelLinearFrictionRatio",
            "gimbalLinearFrictionRatio",
        ]:
            setattr(unit, limit, -1)
        cluster = vscmgStateEffector.VSCMGStateEffector()
        cluster.AddVSCMG(unit)
        self.body.addStateEffector(cluster)
        torques = messaging.VSCMGArrayTorqueMsgPayload(
            wheelTorque=[case["motor"]], gimbalTorque=[case["gimbal"]]
        )
        command = messaging.VSCMGArrayTorqueMsg().write(torques)
        cluster.cmdsInMsg.subscribeTo(command)
        stops = np.arange(round(case["seconds"] / case["step"]) + 1) * case["step"]
        flown = [
            state | {name: getattr(cluster.VSCMGData[0], name) for name in ("gamma", "gammaDot", "Omega")}
            for state in self.fly([cluster], stops)
        ]
        return flown[-1] | {"gimbal": [[state["gamma"], state["gammaDot"]] for state in flown]}

    def thruster(self):
        case, factory = self.case, simIncludeThruster.thrusterFactory()
        jets = thrusterDynamicEffector.ThrusterDynamicEffector()
        factory.create("Blank_Thruster", case["position"], case["direction"], MaxThrust=case["thrust"])
        factory.addToSpacecraft("jets", jets, self.body)
        burn = messaging.THRArrayOnTimeCmdMsgPayload(OnTimeRequest=[2.0 * case["seconds"]])
        command = messaging.THRArrayOnTimeCmdMsg().write(burn)
        jets.cmdsInMsg.subscribeTo(command)
        return next(self.fly([jets], [case["seconds"]]))

    def orbit(self):
        case, earth = self.case, gravityEffector.GravBodyData()
        earth.planetName, earth.isCentralBody, earth.mu, earth.radEquator = (
            "earth",
            True,
            case["gm"],
            case["radius"],
        )
        harmonics = gravityEffector.SphericalHarmonicsGravityModel()
        harmonics.muBody, harmonics.radEquator, harmonics.maxDeg = case["gm"], case["radius"], 4
        zonals = [-1.0, 0.0, *case["zonals"]]
        harmonics.cBar = [[-j / np.sqrt(2 * n + 1), *[0.0] * n] for n, j in enumerate(zonals)]
        harmonics.sBar = [[0.0] * (n + 1) for n in range(len(zonals))]
        earth.gravityModel = harmonics
        self.body.gravField.gravBodies = spacecraft.GravBodyVector([earth])
        self.body.hub.r_CN_NInit, self.body.hub.v_CN_NInit = case["position"], case["velocity"]
        gradient = GravityGradientEffector.GravityGradientEffector()
        gradient.addPlanetName("earth")
        self.body.addDynamicEffector(gradient)
        return next(self.fly([gradient], [case["seconds"]]))

    def sun_cells(self):
        """Basilisk's own eclipse and cosine cells, at each of the given places and attitudes."""
        case, readings = self.case, []
        for position, mrp, sun in zip(case["positions"], case["mrps"], case["suns"], strict=True):
            state = messaging.SCStatesMsg().write(messaging.SCStatesMsgPayload(r_BN_N=position, sigma_BN=mrp))
            star, earth = (
                messaging.SpicePlanetStateMsg().write(
                    messaging.SpicePlanetStateMsgPayload(PlanetName=name, PositionVector=place)
                )
                for name, place in (("sun", sun), ("earth", [0.0, 0.0, 0.0]))
            )
            shadow = eclipse.Eclipse()
            shadow.addSpacecraftToModel(state)
            shadow.addPlanetToModel(earth)
            shadow.sunInMsg.subscribeTo(star)
            cells = [coarseSunSensor.CoarseSunSensor() for _ in case["normals"]]
            for cell, normal in zip(cells, case["normals"], strict=True):
                cell.nHat_B, cell.fov, cell.scaleFactor = normal, case["half_angle"], 1.0
                cell.sunInMsg.subscribeTo(star)
                cell.stateInMsg.subscribeTo(state)
                cell.sunEclipseInMsg.subscribeTo(shadow.eclipseOutMsgs[0])
            for model in (shadow, *cells):
                model.Reset(0)
                model.UpdateState(0)
            readings.append([cell.sensedValue for cell in cells])
        return readings


if __name__ == "__main__":
    result = getattr(Flight(json.load(sys.stdin)), sys.argv[1])()
    print(json.dumps(result, default=list))
