"""The first bytes for a board that may be in its bootloader, or in the middle of a message."""

from hil.devices.arduino.bootloader import LEAVE
from hil.devices.firmata import codec

# A sysex that an earlier run cut short would swallow the query, so it is ended first.
GREETING = bytes((codec.END_SYSEX, codec.VERSION))
# LEAVE could complete a port write that was cut short, so a whole, harmless message goes before it.
SECOND_GREETING = bytes((codec.END_SYSEX, codec.REPORT_PORT, 0, *LEAVE, codec.VERSION))
