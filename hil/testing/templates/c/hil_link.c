/* Answers hil's requests, and frames them for a serial line. It allocates nothing. */
#include "hil_link.h"
#include "hil_messages.h"

#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Numbers travel in little-endian order, and this processor has another."
#endif

/* This fails to compile where a double has only 32 bits, as on an AVR. Use `real: float` there. */
typedef char hil_real_has_the_size_that_hil_sends[sizeof(hil_real) == HIL_REAL_SIZE ? 1 : -1];

enum { SYNC = 0xA5, FRAME_HEAD = 3, HELLO_LENGTH = 1, STEP_HEAD = 3, GREETING_LENGTH = 5 };

#define PARAMETERS_LENGTH (1 + sizeof(hil_parameters))
#define STEP_LENGTH (STEP_HEAD + sizeof(hil_inputs))
#define LONGEST_REQUEST (STEP_LENGTH > PARAMETERS_LENGTH ? STEP_LENGTH : PARAMETERS_LENGTH)

static hil_parameters parameters;
static hil_outputs outputs;
static uint8_t has_parameters, has_stepped, last_step[2];

static uint16_t greet(uint8_t *answer)
{
    const uint32_t signature = HIL_SIGNATURE;
    answer[0] = 'h';
    memcpy(answer + 1, &signature, sizeof signature);
    return GREETING_LENGTH;
}

static uint16_t step(const uint8_t *request, uint8_t *answer)
{
    static hil_inputs inputs;
    if (!has_stepped)
        controller_start(&parameters);
    /* hil repeats a step whose answer was lost, and the controller must not take it twice. */
    if (!has_stepped || memcmp(last_step, request + 1, sizeof last_step) != 0) {
        memcpy(last_step, request + 1, sizeof last_step);
        memcpy(&inputs, request + STEP_HEAD, sizeof inputs);
        memset(&outputs, 0, sizeof outputs);
        controller_step(&inputs, &outputs);
    }
    has_stepped = 1;
    answer[0] = 's';
    memcpy(answer + 1, last_step, sizeof last_step);
    memcpy(answer + STEP_HEAD, &outputs, sizeof outputs);
    return STEP_HEAD + sizeof outputs;
}

uint16_t hil_answer(const uint8_t *request, uint16_t length, uint8_t *answer)
{
    if (request[0] == 'P' && length == PARAMETERS_LENGTH) {
        memcpy(&parameters, request + 1, sizeof parameters);
        has_parameters = 1;
        answer[0] = 'p';
        return 1;
    }
    if (request[0] == 'S' && length == STEP_LENGTH && has_parameters)
        return step(request, answer);
    return greet(answer);
}

/* CRC-16 with the polynomial 0x1021, starting from 0xFFFF. */
static uint16_t add_to_crc(uint16_t crc, uint8_t byte)
{
    uint8_t top = (uint8_t)(crc >> 8) ^ byte;
    top ^= top >> 4;
    return (uint16_t)(crc << 8 ^ (uint16_t)top << 12 ^ (uint16_t)top << 5 ^ top);
}

static void send_frame(const uint8_t *payload, uint16_t length, hil_sender *send)
{
    uint16_t index, crc = add_to_crc(add_to_crc(0xFFFF, length & 0xFF), length >> 8);
    send(SYNC);
    send(length & 0xFF);
    send(length >> 8);
    for (index = 0; index < length; index++) {
        crc = add_to_crc(crc, payload[index]);
        send(payload[index]);
    }
    send(crc & 0xFF);
    send(crc >> 8);
}

void hil_announce(hil_sender *send)
{
    uint8_t answer[GREETING_LENGTH];
    send_frame(answer, greet(answer), send);
}

int hil_receive(uint8_t byte, hil_sender *send)
{
    static uint8_t frame[FRAME_HEAD + LONGEST_REQUEST + 2], answer[STEP_HEAD + sizeof(hil_outputs)];
    static uint16_t count, length, crc;
    const uint8_t *request = frame + FRAME_HEAD;

    if (count == 0 && byte != SYNC)
        return 0;
    frame[count++] = byte;
    if (count <= FRAME_HEAD) {
        crc = count == 1 ? 0xFFFF : add_to_crc(crc, byte);
        length = frame[1] | (uint16_t)frame[2] << 8;
        if (count == FRAME_HEAD && length != HELLO_LENGTH && length != PARAMETERS_LENGTH && length != STEP_LENGTH)
            count = 0;
        return 0;
    }
    if (count <= FRAME_HEAD + length)
        crc = add_to_crc(crc, byte);
    if (count < FRAME_HEAD + length + 2)
        return 0;
    count = 0;
    if (crc != (request[length] | (uint16_t)request[length + 1] << 8))
        return 0;
    if (has_stepped && request[0] != 'S')
        return 1;
    send_frame(answer, hil_answer(request, length, answer), send);
    return 0;
}
