/* The predictive energy manager. It needs only can_send, and a port that calls these three.
 *
 * ecu_receive and ecu_tick are short, and must not interrupt each other. They may interrupt
 * ecu_work, which is long.
 */
#ifndef ECU_H
#define ECU_H

#include "can.h"
#include "clock.h"

/* True if the frame has brought work, or ecu_tick may now be due sooner. */
bool ecu_receive(int64_t now_ns, const can_frame *frame);

/* Sends what is due, and returns when to call it again. Call it after ecu_work too. */
int64_t ecu_tick(int64_t now_ns);

bool ecu_has_work(void);

/* Computes the answer to one request, if one is waiting. */
void ecu_work(void);

#endif
