version: 1
description: With its mass 1.5 m forward, drag steadies a slender box that the gravity gradient would upend

include: [gravity-gradient.yaml]

plant:
  mass: 1e6 kg   # so that the orbit does not decay, as if a thruster cancelled the drag
  inertia: [150, 2700, 2650]
  orbit:
    elements: {altitude: 250 km}   # 0.18621 mHz
    drag: {density: 1.3303e-10 kg/m^3, coefficient: 2, rotating: false}   # 8 mN on the front
  initial: {attitude: {roll: 0, pitch: 1 urad, yaw: 0}}
  plates:
    front: {area: 1 m^2, normal: [1, 0, 0], position: [1.1, 0, 0]}
    back: {area: 1 m^2, normal: [-1, 0, 0], position: [-4.1, 0, 0]}
    left: {area: 5.2 m^2, normal: [0, 1, 0], position: [-1.5, 0.5, 0]}
    right: {area: 5.2 m^2, normal: [0, -1, 0], position: [-1.5, -0.5, 0]}
    top: {area: 5.2 m^2, normal: [0, 0, 1], position: [-1.5, 0, 0.5]}
    bottom: {area: 5.2 m^2, normal: [0, 0, -1], position: [-1.5, 0, -0.5]}

expect:   # 0.685 cycles in an orbit, within 2%
  pointing_frequency_x: null
  pointing_frequency_y: {min: 0.1250 mHz, max: 0.1301 mHz}
  pointing_frequency_z: null
  attitude_error_max: {max: 1.5 urad}
