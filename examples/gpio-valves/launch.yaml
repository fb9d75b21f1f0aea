# hil run launch.yaml --device valves=real --arm
description: The hop, with its valves on GPIO lines
include: [table-hop]
devices:
  valves:
    driver: {type: ./gpio_valves.py:GpioValves, chip: gpio.log, lines: {a: 17, b: 27, air: 22}}
    emulator: null
