// The Arduino's pin numbers, as the chip's registers.
#pragma once

#include <avr/io.h>
#include <avr/pgmspace.h>

#if F_CPU != 16000000
#error "The valve board needs a 16 MHz clock."
#endif

// Each pin is a port's letter and a bit. The analogue inputs come last.
#if defined(__AVR_ATmega328P__)
const char PIN_PLACES[] PROGMEM = "D0D1D2D3D4D5D6D7B0B1B2B3B4B5C0C1C2C3C4C5";
const uint8_t CHANNEL_COUNT = 6;
#elif defined(__AVR_ATmega2560__)
const char PIN_PLACES[] PROGMEM =
    "E0E1E4E5G5E3H3H4H5H6B4B5B6B7J1J0H1H0D3D2D1D0A0A1A2A3A4A5A6A7C7C6C5C4C3C2C1C0D7G2G1G0"
    "L7L6L5L4L3L2L1L0B3B2B1B0F0F1F2F3F4F5F6F7K0K1K2K3K4K5K6K7";
const uint8_t CHANNEL_COUNT = 16;
#else
#error "The valve board runs on an Arduino Uno or an Arduino Mega 2560. Choose one under Tools, Board."
#endif

const uint8_t PIN_COUNT = sizeof PIN_PLACES / 2;

struct Pin {
  enum { LEVELS, DIRECTIONS, OUTPUTS };  // the order of a port's registers PINx, DDRx and PORTx

  volatile uint8_t *port;
  uint8_t mask, number;

  void choose(uint8_t pin) {
    char letter = pgm_read_byte(PIN_PLACES + 2 * pin);
    // Ports A to G begin at address 0x20, and H to L at 0x100. There is no port I.
    uint16_t address = letter < 'H' ? 0x20 + 3 * (letter - 'A') : 0x100 + 3 * (letter - 'H' - (letter > 'I'));
    port = (volatile uint8_t *)address;
    mask = 1 << (pgm_read_byte(PIN_PLACES + 2 * pin + 1) - '0');
    number = pin;
  }

  bool is_high() const { return port[LEVELS] & mask; }
  bool is_output() const { return port[DIRECTIONS] & mask; }
  bool is_pulled_up() const { return !is_output() && port[OUTPUTS] & mask; }

  void write(bool high) { port[OUTPUTS] = high ? port[OUTPUTS] | mask : port[OUTPUTS] & ~mask; }
  void toggle() { port[LEVELS] = mask; }

  // The level is set before the direction, so that an active-low relay never sees a low pin.
  void drive(bool high) {
    write(high);
    port[DIRECTIONS] |= mask;
  }

  void release() {
    port[DIRECTIONS] &= ~mask;
    write(false);
  }
};
