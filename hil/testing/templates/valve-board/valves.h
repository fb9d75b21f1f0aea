// Times the pulses, and makes the valves safe. Times are in ticks of 50 microseconds.
//
// A timer's interrupt does all of this, so neither a busy nor a stuck main loop can keep a valve open.
#pragma once

#include <avr/interrupt.h>
#include <util/atomic.h>

#include "pins.h"

const uint8_t MOST_VALVES = 24, TICKS_PER_MS = 20;
const uint16_t LONGEST_SILENCE = 200 * TICKS_PER_MS;
const uint16_t PAUSE_AFTER_CUT = 10 * TICKS_PER_MS;  // of a valve that reaches max_on, if min_off is zero
const uint8_t BUTTON_TICKS = 10;                     // A shorter spike on the button's wire is ignored.

// Valves take orders only while the board is ARMED. It can be armed only when SAFE, which it becomes only by
// being configured. So the last three states latch.
enum State : uint8_t { UNWIRED, SAFE, ARMED, TIMED_OUT, BUTTON, PIN_FAULT };
enum Order : uint8_t { NO_ORDER, PULSE, HOLD_OPEN, SHUT };
enum Edge : uint8_t { NO_EDGE, OPENING, CLOSING };

struct Valve {
  Pin pin;
  bool is_active_low, is_open_when_safe, is_open;
  Order order;  // from the host, and not yet followed
  Edge edge;    // what the valve does next, at edge_time
  uint32_t ordered_length, edge_time, length;
  uint32_t changed_at, rest, open_ticks;
};

Valve valves[MOST_VALVES];
Pin button;
uint8_t valve_count, faulty_pin;
uint32_t min_on, max_on, min_off;  // A max_on of zero is no limit.
uint32_t now, next_edge_time;
uint16_t silence;
volatile State state;
volatile bool has_orders, is_paused;
volatile uint8_t short_clock;  // counts ticks, and can be read in one instruction

// While one of these exists, the interrupt only counts ticks, and the main loop may change anything here.
struct Pause {
  Pause() {
    ATOMIC_BLOCK(ATOMIC_FORCEON) is_paused = true;
  }
  ~Pause() {
    ATOMIC_BLOCK(ATOMIC_FORCEON) is_paused = false;
  }
};

void start_ticks() {
  TIMSK0 = 0;  // Nothing uses the Arduino core's millis().
  TCCR2B = 0;
  TCCR2A = _BV(WGM21);
  TCNT2 = 0;
  OCR2A = F_CPU / 8 / 1000 / TICKS_PER_MS - 1;
  TCCR2B = _BV(CS21);
  TIMSK2 = _BV(OCIE2A);
}

// A closed button holds its pin low, so a broken wire counts as a press.
bool button_is_pressed() { return button.port && button.is_high(); }

void move(Valve &valve, bool is_open) {
  valve.edge = NO_EDGE;
  if (is_open == valve.is_open) return;
  valve.pin.write(is_open != valve.is_active_low);
  if (!is_open) {
    uint32_t span = now - valve.changed_at;
    valve.open_ticks += span;
    valve.rest = max_on && span >= max_on && !min_off ? PAUSE_AFTER_CUT : min_off;
  }
  valve.is_open = is_open;
  valve.changed_at = now;
}

void make_safe(State cause) {
  state = cause;
  has_orders = false;
  for (Valve *valve = valves; valve < valves + valve_count; valve++) {
    valve->order = NO_ORDER;
    move(*valve, valve->is_open_when_safe);
    valve->pin.drive(valve->is_open != valve->is_active_low);
  }
}

void release_pins() {
  for (; valve_count; valve_count--) valves[valve_count - 1].pin.release();
  if (button.port) button.release();
  button.port = nullptr;
}

void wire_button(uint8_t pin) {
  button.choose(pin);
  button.write(true);
}

void wire_valve(uint8_t pin, bool is_active_low, bool is_open_when_safe) {
  Valve &valve = valves[valve_count++] = Valve();
  valve.pin.choose(pin);
  valve.is_active_low = is_active_low;
  valve.is_open_when_safe = is_open_when_safe;
}

void arm() {
  Pause pause;
  for (Valve *valve = valves; valve < valves + valve_count; valve++) {
    valve->open_ticks = valve->rest = 0;
    valve->changed_at = now;
  }
  silence = faulty_pin = 0;
  next_edge_time = now;
  state = button_is_pressed() ? BUTTON : ARMED;
}

uint32_t open_time(const Valve &valve) {
  uint32_t ticks;
  ATOMIC_BLOCK(ATOMIC_FORCEON) ticks = valve.open_ticks + (valve.is_open ? now - valve.changed_at : 0);
  return ticks;
}

// Return a pin that is not as it was set, as when it is shorted, or zero if there is none.
uint8_t wrong_pin() {
  for (Valve *valve = valves; valve < valves + valve_count; valve++) {
    bool is_right;
    ATOMIC_BLOCK(ATOMIC_FORCEON) is_right = valve->pin.is_high() == (valve->is_open != valve->is_active_low);
    if (!is_right || !valve->pin.is_output()) return valve->pin.number;
  }
  return button.port && !button.is_pulled_up() ? button.number : 0;
}

// A pin must be wrong twice in a row, since it may be caught in the middle of an edge.
void check_pins() {
  static uint8_t suspect;
  uint8_t earlier = suspect;
  suspect = wrong_pin();
  if (!suspect || suspect != earlier) return;
  Pause pause;
  if (state != ARMED) return;
  faulty_pin = suspect;
  make_safe(PIN_FAULT);
}

uint32_t within_limits(uint32_t length) {
  if (length < min_on) length = min_on;
  return max_on && length > max_on ? max_on : length;
}

// The host keeps the valves' limits too, but the line's delay varies, so only the board can be exact.
void plan_pulse(Valve &valve, uint32_t length) {
  uint32_t age = now - valve.changed_at;
  if (valve.is_open) {
    valve.edge = CLOSING;
    valve.edge_time = valve.changed_at + within_limits(age + length);
  } else {
    valve.edge = length ? OPENING : NO_EDGE;
    valve.edge_time = age < valve.rest ? valve.changed_at + valve.rest : now;
    valve.length = within_limits(length);
  }
}

inline bool __attribute__((always_inline)) has_come(uint32_t time) { return int32_t(now - time) >= 0; }

// Make a valve's edge if it is due, and see that the timer acts at its next one.
void follow_edge(Valve &valve) {
  if (has_come(valve.edge_time)) {
    move(valve, valve.edge == OPENING);
    if (!valve.is_open) return;
    valve.edge = CLOSING;
    valve.edge_time = now + valve.length;
  }
  if (int32_t(valve.edge_time - next_edge_time) < 0) next_edge_time = valve.edge_time;
}

// Each call takes one valve's order, so that a long frame does not delay the end of another pulse.
void __attribute__((noinline)) follow_order() {
  for (Valve *valve = valves, *end = valves + valve_count; valve < end; valve++) {
    if (valve->order == NO_ORDER) continue;
    if (valve->order == PULSE)
      plan_pulse(*valve, valve->ordered_length);
    else
      move(*valve, valve->order == HOLD_OPEN);
    valve->order = NO_ORDER;
    if (valve->edge != NO_EDGE) follow_edge(*valve);
    return;
  }
  has_orders = false;
}

void __attribute__((noinline, flatten)) make_edges() {
  Valve *end = valves + valve_count;
  next_edge_time = now + LONGEST_SILENCE;
  // The pins come first and the accounts after, so that the last of many edges is not late.
  for (Valve *valve = valves; valve < end; valve++)
    if (valve->edge != NO_EDGE && has_come(valve->edge_time)) valve->pin.toggle();
  for (Valve *valve = valves; valve < end; valve++)
    if (valve->edge != NO_EDGE) follow_edge(*valve);
}

void advance(uint8_t ticks) {
  static uint8_t pressed_for;
  now += ticks;
  if (state != ARMED) {
    has_orders = false;
    return;
  }
  silence += ticks;
  pressed_for = button_is_pressed() ? pressed_for + ticks : 0;
  if (pressed_for >= BUTTON_TICKS)
    make_safe(BUTTON);
  else if (silence >= LONGEST_SILENCE)
    make_safe(TIMED_OUT);
  else if (has_come(next_edge_time))
    make_edges();
  else if (has_orders)
    follow_order();
}

// Many valves can take longer than a tick, so interrupts stay on meanwhile, and no tick or byte is lost.
ISR(TIMER2_COMPA_vect) {
  static uint8_t followed;
  short_clock++;
  if (is_paused) return;
  is_paused = true;
  while (uint8_t ticks = short_clock - followed) {
    followed += ticks;
    sei();
    advance(ticks);
    cli();
  }
  is_paused = false;
}
