/* Arm's MPS2 board with the AN386 image (a Cortex-M4F), as QEMU emulates it. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* Starts the clock and the UART, and enables their interrupts. */
void board_start(void);

/* main.c defines this. It runs as an interrupt, never inside itself, when the UART has received
 * or sent a byte, when the alarm is due, and after board_request_service. */
void board_service(void);
void board_request_service(void);

/* Sleeps until the next interrupt, unless `has_work` says that there is no time to. */
void board_idle(bool (*has_work)(void));

/* The rest is for board_service alone, which must read the time at least every 171 s. */
int64_t board_now_ns(void);
void board_set_alarm(int64_t at_ns);

/* False if no byte has come, or there is no room for one. */
bool board_read(uint8_t *byte);
bool board_write(uint8_t byte);

#endif
