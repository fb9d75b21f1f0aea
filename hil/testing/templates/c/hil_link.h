/* Joins controller.c to hil. You need not change this file or hil_link.c. */
#ifndef HIL_LINK_H
#define HIL_LINK_H

#include <stdint.h>

/* As a library: hil calls this with each request. It returns the length of the answer. */
uint16_t hil_answer(const uint8_t *request, uint16_t length, uint8_t *answer);

/* On a board: call hil_announce once at start-up, and then hil_receive with each byte from the line.
 * When that returns 1, a new run is beginning: restart the program, so that its static state is fresh. */
typedef void hil_sender(uint8_t byte);
void hil_announce(hil_sender *send);
int hil_receive(uint8_t byte, hil_sender *send);

#endif
