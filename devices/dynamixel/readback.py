"""Judges what a servo reports of its health and its settings."""

import math
from collections.abc import Mapping

from hil.devices.dynamixel import table
from hil.devices.dynamixel.table import Item, Mount

ITEMS = (table.TORQUE_ENABLE, table.HARDWARE_ERROR, *table.SETTINGS)


def fault_in(values: Mapping[Item, int], expected: Mapping[Item, int] | None, mount: Mount) -> str | None:
    """From some of ITEMS. A probe has set nothing, so it has no `expected`."""
    if bits := values.get(table.HARDWARE_ERROR):
        causes = [cause for bit, cause in table.HARDWARE_ERRORS.items() if bits >> bit & 1]
        return f"reports a hardware error: {', '.join(causes) or bits}"
    if (offset := values.get(table.HOMING_OFFSET, mount.homing_offset)) != mount.homing_offset:
        return wrong_offset(mount, offset)
    if expected is None:
        return None
    if values.get(table.BUS_WATCHDOG) == table.WATCHDOG_TRIPPED:
        return "was stopped by its bus watchdog"
    if 0 in (values.get(table.TORQUE_ENABLE), values.get(table.BUS_WATCHDOG)):
        return "has its torque or its watchdog off; has it restarted?"
    for item, wanted in expected.items():
        if values.get(item, wanted) != wanted:
            return f"has its {table.SETTINGS[item]} at {values[item]}, where it should be {wanted}"
    return None


def wrong_offset(mount: Mount, offset: int) -> str:
    """Whether a stored offset is meant or left over cannot be known, and it moves the gimbal's zero."""
    turn = math.degrees(table.POSITION_UNIT * (offset - mount.homing_offset))
    return (
        f"has a Homing Offset of {offset}, not {mount.homing_offset}, which shifts its angles by "
        f"{turn:.1f} deg; reset it, or if `centers` allows for it, give it in `homing_offsets`"
    )
