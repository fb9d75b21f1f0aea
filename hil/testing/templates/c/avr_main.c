/* Runs the controller on an Arduino Uno or Mega, over its USB serial port.
 * For another processor, write this file again: it only moves bytes, and restarts. */
#include "hil_link.h"

#include <avr/io.h>

#define BAUD 115200UL /* The node's `baud` must be the same. */

static void send(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

int main(void)
{
    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 8 + BAUD / 2) / BAUD - 1;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00); /* 8N1 */
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
    hil_announce(send);
    for (;;) {
        loop_until_bit_is_set(UCSR0A, RXC0);
        if (hil_receive(UDR0, send))
            __asm__ volatile("cli\n\tjmp 0"); /* The start-up code gives every static its first value again. */
    }
}
