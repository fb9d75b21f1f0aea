"""An I2C gyro as an adapter. With a real library, only the import changes."""

import math
import struct

import hil
from hil.drivers import Adapter, AdapterParams
from hil.messages import AngularRate

POWER, RATES = 0x6B, 0x43  # registers
COUNTS_PER_DEGREE = 131


class I2cGyro(Adapter):
    kind = "gyro"

    class Params(AdapterParams):
        bus: int = hil.param(1, "", "the N of /dev/i2c-N")
        address: int = hil.param(0x68, "", "of the chip")

    def open(self) -> None:
        from standin_smbus import SMBus  # Imported here, a simulation needs no such library.

        self.bus = SMBus(self.params.bus)
        self.bus.write_byte_data(self.params.address, POWER, 0)

    def read(self) -> AngularRate:
        counts = struct.unpack(">3h", bytes(self.bus.read_i2c_block_data(self.params.address, RATES, 6)))
        x, y, z = (math.radians(count / COUNTS_PER_DEGREE) for count in counts)
        return AngularRate((x, y, z))

    def close(self) -> None:
        self.bus.close()
