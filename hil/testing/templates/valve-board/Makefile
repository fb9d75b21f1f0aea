# `make` builds valve-board.hex for an Uno, and `make BOARD=mega` for a Mega 2560.

BOARD ?= uno
MCU_uno := atmega328p
MCU_mega := atmega2560
MCU := $(or $(MCU_$(BOARD)),$(error BOARD must be uno or mega))
SKETCH := $(wildcard *.ino valve-board/*.ino)

MISSING := avr-g++ is not installed. Install gcc-avr and avr-libc, or open $(SKETCH) in the Arduino IDE

# The file is always built again, since it may be for the other board.
.PHONY: valve-board.hex clean

valve-board.hex:
	$(if $(shell command -v avr-g++ 2>/dev/null),,$(error $(MISSING)))
	avr-g++ -mmcu=$(MCU) -DF_CPU=16000000UL -std=gnu++11 -Os -Wall -Wextra -x c++ $(SKETCH) -o valve-board.elf
	avr-objcopy -O ihex -R .eeprom valve-board.elf $@

clean:
	rm -f valve-board.elf valve-board.hex
