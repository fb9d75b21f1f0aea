"""One emulated servo: its control table and the rules for writing to it."""

from hil.devices.dynamixel import codec, table
from hil.devices.dynamixel.table import Item

# Each model's number and factory velocity limit.
MODELS = {"XM430-W210": (1030, 330), "XM430-W350": (1020, 200)}

_GOALS = (table.GOAL_VELOCITY, table.PROFILE_ACCELERATION, table.PROFILE_VELOCITY, table.GOAL_POSITION)


class Servo:
    def __init__(self, servo_id: int, model: str, firmware: int, baud: int) -> None:
        self.memory = bytearray(table.SIZE)
        number, top_speed = MODELS[model]
        for item, value in {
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
        return self[table.STATUS_RETURN_LEVEL] >= needed.get(instruction, table.ANSWERS_ALL)

    def read(self, address: int, length: int) -> tuple[int, bytes]:
        """The error code and the data."""
        if address + length > table.SIZE:
            return codec.NO_ACCESS, b""
        return 0, bytes(self.memory[address : address + length])

    def write(self, address: int, data: bytes) -> int:
        """The error code. A refused write changes nothing."""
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

    def motion(self) -> tuple[int | None, int]:
        """What the motor is doing: the count it is going to and its speed, or else None and its velocity."""
        if not self[table.TORQUE_ENABLE] or self[table.BUS_WATCHDOG] == table.WATCHDOG_TRIPPED:
            return None, 0
        if self[table.OPERATING_MODE] == table.VELOCITY_MODE:
            return None, self[table.GOAL_VELOCITY]
        top_speed = self[table.VELOCITY_LIMIT]
        return self[table.GOAL_POSITION], min(self[table.PROFILE_VELOCITY] or top_speed, top_speed)
