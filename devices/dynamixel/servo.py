"""One emulated servo: its control table and the rules for writing to it."""

import itertools

from hil.devices.dynamixel import codec, table
from hil.devices.dynamixel.table import Item

# Each model's number and factory velocity limit.
MODELS = {"XM430-W210": (1030, 330), "XM430-W350": (1020, 200)}

_GOALS = (table.GOAL_VELOCITY, table.PROFILE_ACCELERATION, table.PROFILE_VELOCITY, table.GOAL_POSITION)
# For each byte of indirect data, the item that holds the address for which it stands.
_POINTERS = {
    block + 2 * table.INDIRECT_COUNT + index: Item(block + 2 * index, 2)
    for block in table.INDIRECT_BLOCKS
    for index in range(table.INDIRECT_COUNT)
}
# The vendor's defaults, which the emulator only stores: limits, the shutdown mask, gains and the goal PWM.
_STORED = {
    Item(13, 1): 2,
    Item(24, 4): 10,
    Item(31, 1): 80,
    Item(32, 2): 160,
    Item(34, 2): 95,
    Item(36, 2): 885,
}
_STORED |= {Item(38, 2): 1193, Item(63, 1): 52, Item(76, 2): 1920, Item(78, 2): 100, Item(84, 2): 800}
_STORED |= {Item(12, 1): 255, Item(100, 2): 885}


class Servo:
    def __init__(self, servo_id: int, model: str, firmware: int, baud: int) -> None:
        self.memory = bytearray(table.FULL_SIZE)
        self.deferred: tuple[int, bytes] | None = None  # a write that waits for ACTION
        for data, pointer in _POINTERS.items():
            self[pointer] = data
        number, top_speed = MODELS[model]
        for item, value in {
            **_STORED,
            table.MODEL: number,
            table.FIRMWARE: firmware,
            table.ID: servo_id,
            table.BAUD: table.BAUDS.index(baud) if baud in table.BAUDS else 1,
            table.REPLY_DELAY: 250,
            table.OPERATING_MODE: table.POSITION_MODE,
            table.VELOCITY_LIMIT: top_speed,
            table.MAX_POSITION: table.COUNTS_PER_TURN - 1,
            table.STATUS_RETURN_LEVEL: table.ANSWERS_ALL,
            table.VOLTAGE: 120,
            table.TEMPERATURE: 30,
        }.items():
            self[item] = value

    def __getitem__(self, item: Item) -> int:
        return item.unpack(self.memory)

    def __setitem__(self, item: Item, value: int) -> None:
        self.memory[item.address : item.address + item.size] = item.pack(value)

    def reboot(self) -> None:
        for item in (table.TORQUE_ENABLE, table.HARDWARE_ERROR, table.BUS_WATCHDOG, *_GOALS):
            self[item] = 0

    @property
    def homing_offset(self) -> int:
        """The part of it that is in force."""
        offset = self[table.HOMING_OFFSET]
        is_too_large = abs(offset) > table.LARGEST_POSITION_OFFSET
        return 0 if is_too_large and self[table.OPERATING_MODE] == table.POSITION_MODE else offset

    def answers(self, instruction: int) -> bool:
        needed = {codec.PING: 0, codec.READ: table.ANSWERS_READS, codec.SYNC_READ: table.ANSWERS_READS}
        needed[codec.BULK_READ] = table.ANSWERS_READS
        return self[table.STATUS_RETURN_LEVEL] >= needed.get(instruction, table.ANSWERS_ALL)

    def read(self, address: int, length: int) -> tuple[int, bytes]:
        """The error code and the data."""
        if address + length <= table.SIZE:
            return 0, bytes(self.memory[address : address + length])
        if address + length > table.FULL_SIZE:
            return codec.NO_ACCESS, b""
        return 0, bytes(self.memory[self._target(at)] for at in range(address, address + length))

    def _target(self, address: int) -> int:
        return min(self[_POINTERS[address]], table.FULL_SIZE - 1) if address in _POINTERS else address

    def write(self, address: int, data: bytes) -> int:
        """Return the error code. Indirect data are written as the runs of addresses for which they stand."""
        if address + len(data) <= table.SIZE:
            return self._write_directly(address, data)
        if address < table.INDIRECT_BLOCKS[0] or address + len(data) > table.FULL_SIZE:
            return codec.NO_ACCESS
        targets = [self._target(at) for at in range(address, address + len(data))]
        for _, run in itertools.groupby(range(len(data)), lambda index: targets[index] - index):
            first, *rest = run
            start, piece = targets[first], data[first : first + 1 + len(rest)]
            if start >= table.INDIRECT_BLOCKS[0]:
                self.memory[start : start + len(piece)] = piece
            elif error := self._write_directly(start, piece):
                return error
        return 0

    def _write_directly(self, address: int, data: bytes) -> int:
        """A refused write changes nothing."""
        end = address + len(data)
        if address < table.ID.address or end > table.TICK.address:
            return codec.NO_ACCESS
        if address < table.TORQUE_ENABLE.address and self[table.TORQUE_ENABLE]:
            return codec.NO_ACCESS
        goals = [item for item in _GOALS if address < item.address + item.size and item.address < end]
        if any(item.address < address or item.address + item.size > end for item in goals):
            return codec.BAD_LENGTH
        if goals and self[table.BUS_WATCHDOG] == table.WATCHDOG_TRIPPED:
            return codec.OUT_OF_RANGE
        if (
            table.GOAL_VELOCITY in goals
            and abs(table.GOAL_VELOCITY.unpack(data, address)) > self[table.VELOCITY_LIMIT]
        ):
            return codec.BEYOND_LIMIT
        if (
            table.GOAL_POSITION in goals
            and self[table.OPERATING_MODE] == table.POSITION_MODE
            and not (
                self[table.MIN_POSITION]
                <= table.GOAL_POSITION.unpack(data, address)
                <= self[table.MAX_POSITION]
            )
        ):
            return codec.BEYOND_LIMIT
        was_on = self[table.TORQUE_ENABLE]
        self.memory[address:end] = data
        if self[table.TORQUE_ENABLE] and not was_on:
            self[table.GOAL_POSITION] = self[table.POSITION]
        return 0

    def unmodelled(self) -> str | None:
        """Name a setting that would change how a real servo moves, and does not change this one."""
        if not self[table.TORQUE_ENABLE]:
            return None
        if self[table.OPERATING_MODE] not in (table.VELOCITY_MODE, table.POSITION_MODE, 4):
            return f"a servo's current or PWM, in Operating Mode {self[table.OPERATING_MODE]}"
        changed = (item for item in (table.DRIVE_MODE, table.PROFILE_ACCELERATION) if self[item])
        return next((table.SETTINGS[item] for item in changed), None)

    def motion(self) -> tuple[int | None, int]:
        """What the motor is doing: the count it is going to and its speed, or else None and its velocity."""
        if not self[table.TORQUE_ENABLE] or self[table.BUS_WATCHDOG] == table.WATCHDOG_TRIPPED:
            return None, 0
        if self[table.OPERATING_MODE] == table.VELOCITY_MODE:
            return None, self[table.GOAL_VELOCITY]
        top_speed = self[table.VELOCITY_LIMIT]
        return self[table.GOAL_POSITION], min(self[table.PROFILE_VELOCITY] or top_speed, top_speed)
