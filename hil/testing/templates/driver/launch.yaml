# yaml-language-server: $schema=launch.schema.json
version: 1
description: The floater's hop, with your own gyro

include: [table-hop]

devices:
  gyro:
    driver: {type: ./driver.py:GyroDriver, port: /dev/ttyUSB0, baud: 115200}
    emulator: {type: ./driver.py:GyroEmulator}
