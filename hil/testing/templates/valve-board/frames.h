// The serial line, at 115200 baud, and its frames.
//
// A frame is the byte 0x0A and then digits: type (1), sequence number (2), length (2), contents, CRC-32 (5).
// A digit is seven bits, sent with the eighth bit set, and a number's lowest digit comes first. So the start
// of a frame is never in doubt, and no byte is a command to either board's bootloader.
#pragma once

#include <avr/interrupt.h>
#include <string.h>

const uint8_t FRAME_START = 0x0A, HEAD_DIGITS = 5, CHECK_DIGITS = 5;
const uint8_t MOST_DIGITS_IN = 120, MOST_DIGITS_OUT = 144;
const uint8_t LONGEST_GAP = 4;  // calls of age_frame, after which a frame that has paused is dropped

struct Frame {
  uint8_t type, length;
  uint16_t sequence;
  const uint8_t *digits;
};

volatile uint8_t inbox[128], inbox_head, inbox_tail;
uint8_t outbox[1 + HEAD_DIGITS + MOST_DIGITS_OUT + CHECK_DIGITS], outbox_length, outbox_sent, check_at;
uint32_t outgoing_crc;
bool is_in_frame;
uint8_t frame_gap;

void start_line() {
  UCSR0A = _BV(U2X0);
  UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
  UBRR0 = 16;
  UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
}

#ifndef USART0_RX_vect  // The Uno's only serial port has no number.
#define USART0_RX_vect USART_RX_vect
#endif

ISR(USART0_RX_vect) {
  uint8_t value = UDR0, next = (inbox_head + 1) % sizeof inbox;
  if (next == inbox_tail) return;
  inbox[inbox_head] = value;
  inbox_head = next;
}

// This is the CRC-32 of zlib. It starts as all ones, and is inverted at the end.
uint32_t add_to_crc(uint32_t crc, uint8_t value) {
  crc ^= value;
  for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320 : crc >> 1;
  return crc;
}

uint32_t number_at(const uint8_t *digits, uint8_t count) {
  uint32_t number = 0;
  while (count--) number = number << 7 | digits[count];
  return number;
}

bool has_bytes() { return inbox_head != inbox_tail; }

// Take one byte, and return the frame that it completes, if any. The frame lasts until the next call.
const Frame *next_frame() {
  static uint8_t digits[HEAD_DIGITS + MOST_DIGITS_IN + CHECK_DIGITS], count;
  static uint32_t crc;
  static Frame frame;

  if (!has_bytes()) return nullptr;
  uint8_t value = inbox[inbox_tail];
  inbox_tail = (inbox_tail + 1) % sizeof inbox;
  frame_gap = 0;
  if (value < 0x80) {
    is_in_frame = value == FRAME_START;
    count = 0;
    crc = 0xFFFFFFFF;
    return nullptr;
  }
  if (!is_in_frame) return nullptr;

  digits[count++] = value & 0x7F;
  if (count <= HEAD_DIGITS || count <= HEAD_DIGITS + frame.length) crc = add_to_crc(crc, value);
  if (count == HEAD_DIGITS) {
    frame = {digits[0], digits[3], uint16_t(number_at(digits + 1, 2)), digits + HEAD_DIGITS};
    is_in_frame = number_at(digits + 3, 2) <= MOST_DIGITS_IN;
  }
  if (count < HEAD_DIGITS || count < HEAD_DIGITS + frame.length + CHECK_DIGITS) return nullptr;
  is_in_frame = false;
  const uint8_t *check = frame.digits + frame.length;
  return check[CHECK_DIGITS - 1] < 16 && number_at(check, CHECK_DIGITS) == ~crc ? &frame : nullptr;
}

// Without this, one stray byte could complete a frame long after its cable was pulled.
void age_frame() {
  if (++frame_gap > LONGEST_GAP) is_in_frame = false;
}

bool is_sending() { return outbox_sent < outbox_length; }

void put_number(uint32_t number, uint8_t digits) {
  for (; digits--; number >>= 7) outbox[outbox_length++] = number | 0x80;
}

// The caller then puts `length` digits.
void begin_frame(uint8_t type, uint16_t sequence, uint8_t length) {
  outbox[0] = FRAME_START;
  outbox_length = 1;
  outbox_sent = 0;
  check_at = 1 + HEAD_DIGITS + length;
  outgoing_crc = 0xFFFFFFFF;
  put_number(type, 1);
  put_number(sequence, 2);
  put_number(length, 2);
}

// The CRC is worked out a byte at a time, so that a long report does not delay an order.
void send_next_byte() {
  if (!is_sending() || !(UCSR0A & _BV(UDRE0))) return;
  if (outbox_sent) outgoing_crc = add_to_crc(outgoing_crc, outbox[outbox_sent]);
  UDR0 = outbox[outbox_sent++];
  if (outbox_sent == check_at) put_number(~outgoing_crc, CHECK_DIGITS);
}
