/* AUTOSAR E2E profile 2, and a watch on an input. The CRC is byte 0; the counter is the low half
 * of byte 1. A message's sixteen data IDs count up from its first. */
#ifndef E2E_H
#define E2E_H

#include "can.h"

bool e2e_is_intact(const uint8_t *data, uint8_t length, uint8_t first_data_id);

/* Writes the counter and the CRC, and moves the counter on. */
void e2e_protect(can_frame *frame, uint8_t first_data_id, uint8_t *counter);

/* An input is lost once it has brought nothing new for its time-out, until it is regular again.
 * One that has never been regular is not watched. */
typedef struct {
    int64_t timeout_ns;
    int64_t fresh_ns;
    uint8_t counter;
    uint8_t streak;
    bool was_regular;
    bool is_lost;
} e2e_watch;

/* For each intact frame. */
void e2e_take(e2e_watch *watch, int64_t now_ns, const can_frame *frame);

bool e2e_is_lost(e2e_watch *watch, int64_t now_ns);

#endif
