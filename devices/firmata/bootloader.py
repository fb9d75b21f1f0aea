"""What an Arduino does between a reset, which opening its port causes, and the start of Firmata."""

from hil.devices.firmata import codec

LED_PIN = 13  # The bootloader and Firmata's version blink both pulse it.

# A Mega's bootloader ends after this long if no byte comes. If one does, it wants a longer silence.
MEGA_WAIT, MEGA_SILENCE = 0.83, 5.0  # s
# The STK500v2 command "leave programming mode", which ends it at once. No byte is a Firmata command.
LEAVE = bytes.fromhex("1b 01 00 01 0e 11 04")

# A sysex that an earlier run cut short would swallow the query, so it is ended first.
GREETING = bytes((codec.END_SYSEX, codec.VERSION))
# LEAVE could complete a port write that was cut short, so a whole, harmless message goes before it.
SECOND_GREETING = bytes((codec.END_SYSEX, codec.REPORT_PORT, 0, *LEAVE, codec.VERSION))
# A board announces itself when it has started. Greetings are rare, because any byte can hold a bootloader.
GREETING_PERIOD = 1.1  # s
