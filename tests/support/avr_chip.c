/* Runs a hex file on a simulated AVR at 16 MHz, with its first serial port on a pseudo-terminal.
 *
 *     avr_chip MCU CLOCK RESET_ON_OPEN LOG PROGRAM.hex [BOOTLOADER.hex]
 *
 * CLOCK is "wall" (paced), "free" (as fast as it goes) or "stepped" (it moves only on the command "run").
 * The first line of output is the terminal's path. Each line of input is a command, and is answered with
 * the chip's cycle. Each line of LOG is a cycle, an event and its values. avr.py is the other side of both.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_hex.h>

enum { HERTZ = 16000000, SLICE = HERTZ / 2000, PORTS = 12, CHANNELS = 8 };
enum { MCUSR = 0x54, WDTCSR = 0x60, UCSR0A = 0xC0, UBRR0L = 0xC4, UBRR0H = 0xC5 }; /* on both chips */
enum { POWER_ON = 1, RESET_PIN = 2, WATCHDOG = 8 };                               /* the bits of MCUSR */

typedef avr_cycle_count_t cycles;

struct port {
    char name;
    uint8_t direction, output, grounded;
};

static const char *mcu, *program, *bootloader;
static FILE *events;
static avr_t *chip;
static avr_uart_t *uart;
static struct port ports[PORTS];
static int millivolts[CHANNELS];
static int watchdog_fired;
static cycles wake_at;

static int terminal, terminal_is_open, plugged_in = 1, host_baud = 115200;
static uint8_t to_chip[1 << 16], to_host[1 << 12];
static uint16_t queue_head, queue_tail; /* They wrap at the size of to_chip. */
static size_t to_host_length;
static cycles line_free_at;

static void fail(const char *problem, const char *subject) {
    fprintf(stderr, "avr_chip: %s: %s\n", problem, subject);
    exit(1);
}

static void note(const char *event, int first, int second, int third) {
    fprintf(events, "%llu %s %d %d %d\n", (unsigned long long)chip->cycle, event, first, second, third);
}

/* The serial line */

/* Return the byte as its receiver sees it, which is garbled if the two ends disagree about the speed. */
static uint8_t over_the_line(uint8_t byte) {
    int divisor = (chip->data[UBRR0H] << 8 | chip->data[UBRR0L]) + 1;
    int bit_cycles = divisor * (chip->data[UCSR0A] & 2 ? 8 : 16);
    uart->cycles_per_byte = 10 * bit_cycles; /* simavr counts a parity bit that 8N1 does not have. */
    return abs(HERTZ / bit_cycles - host_baud) < host_baud / 25 ? byte : rand();
}

static void chip_wrote(avr_irq_t *irq, uint32_t byte, void *unused) {
    byte = over_the_line(byte);
    note("tx", byte, 0, 0);
    if (plugged_in && terminal_is_open && to_host_length < sizeof to_host) to_host[to_host_length++] = byte;
}

static void start_next_byte(void) {
    uint8_t byte = to_chip[queue_tail++];
    line_free_at = chip->cycle + 10ull * HERTZ / host_baud;
    if (!plugged_in) return;
    note("rx", byte, 0, 0);
    avr_raise_irq(uart->io.irq + UART_IRQ_INPUT, over_the_line(byte));
}

/* The pins */

static avr_irq_t *port_irq(const struct port *port, int index) {
    return avr_io_getirq(chip, AVR_IOCTL_IOPORT_GETIRQ(port->name), index);
}

static void port_written(avr_irq_t *irq, uint32_t value, void *argument) {
    struct port *port = argument;
    uint8_t *shadow = irq->irq == IOPORT_IRQ_REG_PORT ? &port->output : &port->direction;
    if (*shadow == value) return;
    *shadow = value;
    note("port", port->name, port->direction, port->output);
}

/* A grounded input reads low. Any other reads high only if it is pulled up. */
static void wire_inputs(const struct port *port) {
    avr_ioport_external_t outside = {.name = port->name, .mask = port->grounded, .value = 0};
    avr_ioctl(chip, AVR_IOCTL_IOPORT_SET_EXTERNAL(port->name), &outside);
    for (int bit = 0; bit < 8; bit++)
        if (!(port->direction >> bit & 1))
            avr_raise_irq(port_irq(port, bit), (port->output & ~port->grounded) >> bit & 1);
}

static void wire_channel(int channel) {
    avr_irq_t *input = avr_io_getirq(chip, AVR_IOCTL_ADC_GETIRQ, channel);
    if (input) avr_raise_irq(input, millivolts[channel]);
}

/* The chip */

static uint32_t load(const char *path) {
    ihex_chunk_p chunks;
    int count = read_ihex_chunks(path, &chunks);
    if (count < 1) fail("not a hex file", path);
    for (int i = 0; i < count; i++) avr_loadcode(chip, chunks[i].data, chunks[i].size, chunks[i].baseaddr);
    return chunks[0].baseaddr;
}

static void poke(int address, int value) {
    int io = AVR_DATA_TO_IO(address);
    if (io < MAX_IOs && chip->io[io].w.c)
        chip->io[io].w.c(chip, address, value, chip->io[io].w.param);
    else
        chip->data[address] = value;
}

/* simavr adds the whole sleep to the clock after this call, so whatever passes wake_at is taken off first. */
static void sleep_briefly(avr_t *avr, cycles length) {
    cycles end = avr->cycle + 1 + length, latest = wake_at > avr->cycle ? wake_at : avr->cycle;
    if (end > latest) avr->cycle -= end - latest;
}

static void notice_watchdog(avr_t *avr) { watchdog_fired = 1; }

/* simavr's own reset leaves its timers broken, so each reset makes a new chip. */
static void reset(int cause) {
    cycles now = chip ? chip->cycle : 0;
    if (chip) avr_terminate(chip);
    if (!(chip = avr_make_mcu_by_name(mcu))) fail("no such chip", mcu);
    chip->flashend |= 0xFFFF; /* Debian's build of the Uno's bootloader is 20 bytes too long for its flash. */
    avr_init(chip);
    chip->log = LOG_NONE;
    chip->frequency = HERTZ;
    chip->vcc = chip->avcc = chip->aref = 5000;
    chip->cycle = now;
    chip->sleep = sleep_briefly;
    chip->reset = notice_watchdog;
    watchdog_fired = 0;
    load(program);
    chip->pc = chip->reset_pc = bootloader ? load(bootloader) : 0;
    chip->codeend = chip->flashend;
    chip->data[MCUSR] = cause;
    if (cause == WATCHDOG) { /* A real watchdog stays on after it fires, at its shortest period. */
        poke(WDTCSR, 0x18);
        poke(WDTCSR, 0x08);
    }
    note("reset", cause, 0, 0);

    for (avr_io_t *io = chip->io_port; io; io = io->next)
        if (io->irq_ioctl_get == AVR_IOCTL_UART_GETIRQ('0')) uart = (avr_uart_t *)io;
    uart->flags = 0; /* Otherwise simavr prints the bytes, and naps while a program polls for them. */
    avr_irq_register_notify(uart->io.irq + UART_IRQ_OUTPUT, chip_wrote, NULL);
    /* Otherwise a low interrupt pin is examined in every cycle. */
    for (int i = 0; i < 8; i++) avr_extint_set_strict_lvl_trig(chip, i, 0);
    for (int i = 0; i < CHANNELS; i++) wire_channel(i);
    for (struct port *port = ports; port < ports + PORTS; port++) {
        port->name = 'A' + (port - ports);
        if (!port_irq(port, 0)) continue;
        port->direction = port->output = 0;
        note("port", port->name, 0, 0);
        avr_irq_register_notify(port_irq(port, IOPORT_IRQ_REG_PORT), port_written, port);
        avr_irq_register_notify(port_irq(port, IOPORT_IRQ_DIRECTION_ALL), port_written, port);
        wire_inputs(port);
    }
}

/* Trap the program in a jump to itself, at the end of the flash. */
static void hang(int with_interrupts) {
    chip->pc = chip->flashend - 3;
    chip->flash[chip->pc] = 0xFF;
    chip->flash[chip->pc + 1] = 0xCF;
    chip->state = cpu_Running;
    chip->sreg[S_I] = with_interrupts;
    if (!with_interrupts) chip->interrupt_state = 0;
}

static void run_for(cycles length) {
    for (cycles end = chip->cycle + length; chip->cycle < end;) {
        if (queue_head != queue_tail && chip->cycle >= line_free_at) start_next_byte();
        wake_at = queue_head != queue_tail && line_free_at < end ? line_free_at : end;
        while (chip->cycle < wake_at) {
            int state = avr_run(chip);
            if (state == cpu_Done || state == cpu_Crashed) fail("the program has crashed or ended", program);
            if (watchdog_fired) reset(WATCHDOG);
        }
    }
}

/* The host */

static int baud_of_terminal(void) {
    static const int rates[][2] = {{B9600, 9600},     {B19200, 19200},   {B38400, 38400},    {B57600, 57600},
                                   {B115200, 115200}, {B500000, 500000}, {B1000000, 1000000}};
    struct termios settings;
    tcgetattr(terminal, &settings);
    for (size_t i = 0; i < sizeof rates / sizeof *rates; i++)
        if ((int)cfgetospeed(&settings) == rates[i][0]) return rates[i][1];
    return host_baud;
}

static void serve_terminal(int reset_on_open) {
    struct pollfd state = {terminal, POLLIN, 0};
    poll(&state, 1, 0);
    int is_open = !(state.revents & POLLHUP);
    if (is_open != terminal_is_open) {
        note((terminal_is_open = is_open) ? "open" : "close", 0, 0, 0);
        if (is_open && reset_on_open) reset(RESET_PIN);
    }
    if (is_open) host_baud = baud_of_terminal();
    uint8_t bytes[1024];
    ssize_t count = state.revents & POLLIN ? read(terminal, bytes, sizeof bytes) : 0;
    for (ssize_t i = 0; i < count; i++) to_chip[queue_head++] = bytes[i];
    if (to_host_length && write(terminal, to_host, to_host_length) < 0) note("overflow", 0, 0, 0);
    to_host_length = 0;
}

static void obey(const char *line) {
    unsigned long long length;
    int first, second;
    char name;
    if (sscanf(line, "run %llu", &length) == 1) {
        run_for(length);
    } else if (!strncmp(line, "send ", 5)) {
        for (line += 5; line[0] && line[1] && line[0] != '\n'; line += 2)
            to_chip[queue_head++] = strtol((char[]){line[0], line[1], 0}, NULL, 16);
    } else if (sscanf(line, "ground %c %d %d", &name, &first, &second) == 3) {
        struct port *port = &ports[name - 'A'];
        port->grounded = (port->grounded & ~(1 << first)) | second << first;
        wire_inputs(port);
    } else if (sscanf(line, "analogue %d %d", &first, &second) == 2) {
        millivolts[first] = second;
        wire_channel(first);
    } else if (sscanf(line, "poke %d %d", &first, &second) == 2) {
        poke(first, second);
    } else if (sscanf(line, "hang %d", &first) == 1) {
        hang(first);
    } else if (sscanf(line, "cable %d", &first) == 1) {
        plugged_in = first;
    } else if (!strcmp(line, "reset\n")) {
        reset(RESET_PIN);
    } else if (strcmp(line, "time\n")) {
        fail("no such command", line);
    }
    fflush(events);
    printf("%llu\n", (unsigned long long)chip->cycle);
}

static double wall_time(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

/* Wait for the wall clock. After a stall the chip stays late, so that its clock never races the host's. */
static void keep_pace(void) {
    static double origin;
    double lead = origin + (double)chip->cycle / HERTZ - wall_time();
    if (lead > 0) usleep(lead * 1e6);
    if (lead < -0.005) origin -= lead + 0.005;
}

static void quiet(avr_t *avr, const int level, const char *format, va_list values) {}

int main(int count, char **words) {
    if (count < 6) fail("usage", "MCU wall|free|stepped RESET_ON_OPEN LOG PROGRAM.hex [BOOTLOADER.hex]");
    int is_paced = !strcmp(words[2], "wall"), is_stepped = !strcmp(words[2], "stepped"), far_side;
    mcu = words[1], program = words[5], bootloader = words[6];
    if (!(events = fopen(words[4], "w"))) fail("cannot write", words[4]);
    avr_global_logger_set(quiet);

    struct termios settings = {.c_cflag = CREAD};
    cfmakeraw(&settings);
    cfsetspeed(&settings, B115200);
    if (openpty(&terminal, &far_side, NULL, &settings, NULL)) fail("cannot open", "a pseudo-terminal");
    fcntl(terminal, F_SETFL, O_NONBLOCK);
    setlinebuf(stdout);
    reset(POWER_ON);
    char *path = ttyname(far_side);
    close(far_side);
    puts(path);

    /* Each command waits for its answer, so none can hide from poll in the buffer of stdin. */
    char *line = NULL;
    for (size_t size = 0;;) {
        if (is_stepped || poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, 0) > 0) {
            if (getline(&line, &size, stdin) < 0) return 0;
            obey(line);
        } else {
            serve_terminal(atoi(words[3]));
            run_for(SLICE);
            if (is_paced) keep_pace();
        }
    }
}
