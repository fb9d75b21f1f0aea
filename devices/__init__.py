"""Wire protocols. Each has a codec, a driver and an emulator. No driver has met hardware."""
