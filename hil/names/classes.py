"""Where each class that has a stable name lives now.

A class that is registered in `pyproject.toml` is not listed here: its stable name is its group and its
registered name, such as `drivers/vesc`. When a class moves or is renamed, change only the right-hand side.
"""

NODES = {
    "core/supervisor": "hil.runtime.supervisor:Supervisor",
    "core/limits": "hil.safety.limits:Limits",
    "core/feeds": "hil.safety.feeds:Feeds",
    "core/switch": "hil.safety.switch:Switch",
    "core/scorer": "hil.scoring.scorer:Scorer",
    "core/pointing-scorer": "hil.scoring.pointing:PointingScorer",
    "core/calibration": "hil.hardware.correction:Correction",
    "core/mqtt": "hil.runtime.mqtt:Bridge",
    "core/adapter": "hil.hardware.adapter:AdapterDriver",
    "jog/valve": "hil.hardware.pulse:Pulse",
    "jog/wheel": "hil.hardware.pulse:Push",
    "faults/schedule": "hil.faults.schedule:FaultSchedule",
    "faults/readings": "hil.faults.readings:ReadingFaults",
    "faults/wire": "hil.faults.wire:WireFaults",
    "faults/valves": "hil.faults.mechanisms:StuckValves",
    "faults/gimbals": "hil.faults.mechanisms:JammedGimbals",
    "electronics/any": "hil.hardware.any_kind:Electronics",
    "electronics/force": "hil.sim.proportional:ForceElectronics",
    "electronics/gimbals": "hil.sim.gimbals:GimbalElectronics",
    "electronics/throttles": "hil.sim.proportional:ThrottleElectronics",
    "electronics/torque": "hil.sim.proportional:TorqueElectronics",
    "electronics/torquers": "hil.sim.proportional:TorquerElectronics",
    "electronics/valves": "hil.sim.valves:ValveElectronics",
    "electronics/wheels": "hil.sim.wheels:WheelElectronics",
}

# The bundled messages that are not in `hil.messages`. The name of any other is that of its class.
MESSAGES = {
    "BoardReport": "hil.devices.firmata.capture:BoardReport",
    "Gx1Vectors": "hil.devices.microstrain_gx1.driver:Gx1Vectors",
    "ImuRecord": "hil.hardware.imu:ImuRecord",
    "Journal": "hil.runtime.engine:Journal",
    "KondoReply": "hil.devices.kondo_b3m.driver:KondoReply",
    "PointingErrors": "hil.scoring.pointing:PointingErrors",
    "ServoReply": "hil.devices.dynamixel.driver:ServoReply",
    "Spectrum": "hil.scoring.pointing:Spectrum",
    "VescValues": "hil.devices.vesc.capture:VescValues",
}
