# yaml-language-server: $schema=launch.schema.json
version: 1
description: The floater's hop, under your own controller in C

include: [table-hop]   # hil list table-hop prints it

nodes:
  control:
    type: flight-code
    file: build/controller.so   # to fly it on a board instead: --set nodes.control.port=/dev/ttyACM0
    period: 25 ms
    # After changing a topic here, or a parameter's name, run `make header`.
    reads: {estimate: Estimate, reference: Reference}
    writes: {force: Force, torque: Torque}
    parameters:
      mass: 26 kg
      inertia: 0.4 kg*m^2
      bandwidth: 0.5 rad/s
      heading_bandwidth: 1 rad/s

expect:
  position_error_max: {max: 2 cm}
  attitude_error_max: {max: 1 deg}
