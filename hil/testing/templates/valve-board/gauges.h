// Reads the chosen analogue inputs against the 5 V supply.
#pragma once

#include "pins.h"

uint8_t gauge_channels[CHANNEL_COUNT], gauge_count;
uint16_t gauge_counts[CHANNEL_COUNT];

void start_gauges() { ADCSRA = _BV(ADEN) | 7; }  // The converter's clock is 125 kHz.

// A conversion takes 0.1 ms. The valves do not wait for it, since the timer's interrupt moves them.
uint16_t convert(uint8_t channel) {
#ifdef MUX5
  ADCSRB = channel < 8 ? 0 : _BV(MUX5);
#endif
  ADMUX = _BV(REFS0) | channel % 8;
  ADCSRA |= _BV(ADSC);
  while (ADCSRA & _BV(ADSC)) continue;
  return ADC;
}

// Each gauge is read at once, so that no report holds a count that was never measured.
void choose_gauges(uint16_t channels) {
  gauge_count = 0;
  for (uint8_t channel = 0; channel < CHANNEL_COUNT; channel++) {
    if (!(channels >> channel & 1)) continue;
    gauge_channels[gauge_count] = channel;
    gauge_counts[gauge_count++] = convert(channel);
  }
}

// Read the next two gauges.
void read_gauges() {
  static uint8_t index;
  for (uint8_t turn = 0; turn < 2 && turn < gauge_count; turn++) {
    index = (index + 1) % gauge_count;
    gauge_counts[index] = convert(gauge_channels[index]);
  }
}
