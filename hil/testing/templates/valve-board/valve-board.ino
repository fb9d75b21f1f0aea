// hil's valve board, for an Arduino Uno or Mega 2560. Its driver is `valve-board`.
//
// The host sends the wiring, so nothing here needs editing. Until then every pin floats, as it does during a
// reset. Give each valve's driver a resistor that keeps the valve closed while its pin floats.
//
// The protocol is in hil's docs/valve-board.md. This sketch has run only on simulated chips.

#include <avr/sleep.h>
#include <avr/wdt.h>

#include "frames.h"
#include "gauges.h"
#include "valves.h"

const uint8_t PROTOCOL = 1;
const uint8_t WIRING_HEAD = 16;  // digits before the first valve
const uint8_t DIRECT = 64;       // is added to a valve's number in an order that is not timed
const uint16_t SEQUENCES = 1 << 14;
const uint8_t CHORE_TICKS = 5 * TICKS_PER_MS, CHORES_PER_STATUS = 10;

uint8_t wiring[WIRING_HEAD + 2 * MOST_VALVES], wiring_length;
uint16_t last_sequence, missed_frames;
bool wiring_is_due, status_is_due = true;

// Return whether the board has every pin and channel of a wiring, and each is used once.
bool fits_board(const uint8_t *digits, uint8_t length) {
  if (length < WIRING_HEAD || length > sizeof wiring || length % 2) return false;
  bool used[PIN_COUNT] = {true, true};  // These two are the serial port.
  uint32_t channels = number_at(digits + 1, 3);
  if (channels >> CHANNEL_COUNT) return false;
  for (uint8_t channel = 0; channel < CHANNEL_COUNT; channel++, channels >>= 1)
    used[PIN_COUNT - CHANNEL_COUNT + channel] = channels & 1;
  for (uint8_t at = digits[0] ? 0 : WIRING_HEAD; at < length; at = at ? at + 2 : WIRING_HEAD) {
    if (digits[at] >= PIN_COUNT || used[digits[at]]) return false;
    used[digits[at]] = true;
  }
  return true;
}

// Whatever the frame holds, the valves that the board already has are made safe first.
void configure(const uint8_t *digits, uint8_t length) {
  Pause pause;
  if (state != UNWIRED) make_safe(SAFE);
  wiring_is_due = status_is_due = true;
  if (length == wiring_length && !memcmp(digits, wiring, length)) return;
  if (!fits_board(digits, length)) return;

  release_pins();
  memcpy(wiring, digits, wiring_length = length);
  if (digits[0]) wire_button(digits[0]);
  choose_gauges(number_at(digits + 1, 3));
  min_on = number_at(digits + 4, 4);
  max_on = number_at(digits + 8, 4);
  min_off = number_at(digits + 12, 4);
  for (uint8_t at = WIRING_HEAD; at < length; at += 2)
    wire_valve(digits[at], digits[at + 1] & 1, digits[at + 1] & 2);
  make_safe(SAFE);
}

void take_orders(uint16_t sequence, const uint8_t *digits, uint8_t length) {
  uint16_t step = (sequence - last_sequence) % SEQUENCES;
  if (state != ARMED || step == 0 || step >= SEQUENCES / 2 || length % 5) return;
  for (uint8_t at = 0; at < length; at += 5)
    if (digits[at] % DIRECT >= valve_count) return;
  last_sequence = sequence;
  if (step > 1) {
    missed_frames += step - 1;
    status_is_due = true;
  }
  while (has_orders) continue;  // The timer has not yet taken those of the last frame.
  for (uint8_t at = 0; at < length; at += 5) {
    Valve &valve = valves[digits[at] % DIRECT];
    valve.ordered_length = number_at(digits + at + 1, 4);
    valve.order = digits[at] < DIRECT ? PULSE : valve.ordered_length ? HOLD_OPEN : SHUT;
  }
  ATOMIC_BLOCK(ATOMIC_FORCEON) {
    has_orders = length > 0;
    silence = 0;
  }
}

void obey(const Frame &frame) {
  if (frame.type == 'C') {
    configure(frame.digits, frame.length);
  } else if (frame.type == 'A' && state == SAFE) {
    last_sequence = frame.sequence;
    missed_frames = 0;
    arm();
  } else if (frame.type == 'A' || frame.type == 'P') {
    take_orders(frame.sequence, frame.digits, frame.length);
  }
}

void send_wiring() {
  begin_frame('W', last_sequence, wiring_length);
  for (uint8_t at = 0; at < wiring_length; at++) put_number(wiring[at], 1);
}

// The directions and levels come from the chip's registers, not from what this program believes.
void send_status(State reported) {
  uint32_t outputs = 0, levels = 0;
  for (uint8_t index = valve_count; index--;) {
    outputs = outputs << 1 | valves[index].pin.is_output();
    levels = levels << 1 | valves[index].pin.is_high();
  }
  begin_frame('S', last_sequence, 16 + 4 * valve_count + 2 * gauge_count);
  put_number(PROTOCOL, 1);
  put_number(PIN_COUNT, 1);
  put_number(reported, 1);
  put_number(faulty_pin, 1);
  put_number(button_is_pressed(), 1);
  put_number(missed_frames, 2);
  put_number(outputs, 4);
  put_number(levels, 4);
  put_number(valve_count, 1);
  for (uint8_t index = 0; index < valve_count; index++) put_number(open_time(valves[index]), 4);
  for (uint8_t index = 0; index < gauge_count; index++) put_number(gauge_counts[index], 2);
}

void setup() {
  MCUSR = 0;
  wdt_enable(WDTO_30MS);
  DDRB = PORTB = 0;  // A bootloader may have left its LED's pin driven.
  start_line();
  start_gauges();
  start_ticks();
  set_sleep_mode(SLEEP_MODE_IDLE);
  sei();
}

void loop() {
  static uint8_t last_chore, chores;
  static State reported;

  if (const Frame *frame = next_frame()) obey(*frame);
  // The watchdog is fed only here, so it fires if either this loop or the timer stops.
  if (uint8_t(short_clock - last_chore) >= CHORE_TICKS) {
    last_chore += CHORE_TICKS;
    wdt_reset();
    age_frame();
    check_pins();
    read_gauges();
    if (++chores == CHORES_PER_STATUS) chores = 0, status_is_due = true;
  }
  if (wiring_is_due && !is_sending()) {
    wiring_is_due = false;
    send_wiring();
  } else if ((status_is_due || state != reported) && !is_sending()) {
    status_is_due = false;
    send_status(reported = state);
  }
  send_next_byte();
  if (!has_bytes()) sleep_mode();
}

#ifndef ARDUINO  // The Makefile builds without the Arduino core.
int main() {
  for (setup();;) loop();
}
#endif
