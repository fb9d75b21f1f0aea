"""What an Arduino does between a reset, which opening its port causes, and the start of its sketch."""

LED_PIN = 13  # The bootloader pulses it.

# A Mega's bootloader ends after this long if no byte comes. If one does, it wants a longer silence.
MEGA_WAIT, MEGA_SILENCE = 0.83, 5.0  # s
# The STK500v2 command "leave programming mode", which ends it at once. No byte is a command to a sketch.
LEAVE = bytes.fromhex("1b 01 00 01 0e 11 04")
# A board announces itself when it has started. Greetings are rare, because any byte can hold a bootloader.
GREETING_PERIOD = 1.1  # s
