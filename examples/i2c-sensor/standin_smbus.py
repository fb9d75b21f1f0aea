"""Stands in for an I2C library such as smbus2. Its one chip is a gyro that turns at 2 deg/s about z."""

import struct
import time


class SMBus:
    def __init__(self, number: int) -> None:
        self._is_awake = False

    def write_byte_data(self, address: int, register: int, value: int) -> None:
        self._is_awake = (address, register, value) == (0x68, 0x6B, 0)

    def read_i2c_block_data(self, address: int, register: int, length: int) -> list[int]:
        if address != 0x68:
            raise OSError(121, "Remote I/O error")
        time.sleep(0.001)  # A transfer takes time.
        return list(struct.pack(">3h", 0, 0, 262 if self._is_awake else 0))

    def close(self) -> None:
        self._is_awake = False
