version: 1
description: An ATMOS chaser docks with an ATMOS target that turns at 1 deg/s

duration: 240 s   # at most: the run ends soon after the ports latch

vehicles:
  chaser:
    include: [rigs/atmos, graphs/fixed-thrusters]
    plant:
      initial: {position: [2.9, 2.1], attitude: 150 deg}
      port: &port {axis: [1, 0, 0], offset: 10 mm, angle: 3 deg, closing_speed: 3 cm/s}   # assumed
    devices:
      latch:
        kind: switch
        model: &switch {type: latch, rate: 50 Hz}
        driver: {type: json, port: "udp://127.0.0.1:5011"}
        emulator: {type: json-switch}
    nodes:
      # From far away, turning with the target would sweep the chaser off the table.
      closing: {type: relative, target: target, period: 20 ms, axes: world, points: [{within: 1.2 m}]}
      guidance:
        type: relative
        target: target
        period: 20 ms
        points:
          - {position: [0.7, 0], attitude: 180 deg, around: true, hold: 2 s}
          # The hulls touch at 0.5 m. The leg aims beyond that, so that the ports meet while still closing.
          - {position: [0.48, 0], travel: 22 s}
    procedure:
      experiment:
        - {name: close, control: [closing, allocation], until: {field: closing/gauges.value.remaining, max: 0}}
        - {name: approach, control: [guidance, allocation], until: &latched {field: latch.closed, min: 1}}
        # Each controller believes that its vehicle is alone, so neither is left to fire the pair's thrusters.
        - {name: docked, control: [guidance], steady: 1 s}

  target:
    include: [rigs/atmos, graphs/fixed-thrusters]
    plant:
      initial: {position: [2, 2]}
      port: *port
    devices:
      mocap: {driver: {body: 2}}
      valves: {driver: {port: /dev/ttyACM1}}
      latch:
        kind: switch
        model: *switch
        driver: {type: json, port: "udp://127.0.0.1:5012"}
        emulator: {type: json-switch}
    nodes:
      guidance: {type: turn, period: 20 ms, attitude: null, position: null, rate: [0, 0, 1 deg/s]}
    procedure:
      experiment:
        - {name: turn, control: [allocation], until: *latched}
        - {name: docked, control: [], steady: 1 s}

limits:
  separation: 0.6 m
  corridor: {chaser: chaser, target: target, half_angle: 10 deg, range: 0.65 m, closing_speed: 2 cm/s}

expect:
  captures: {min: 1}
  collisions: {max: 0}
  capture_offset: {max: 5 mm}
  capture_angle: {max: 1 deg}
  capture_speed: {max: 1.5 cm/s}
