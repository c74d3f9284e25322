/* CAN over the UART in Lawicel's SLCAN, with the FD commands of the CANable. To the host, the
 * board looks like an adapter with this ECU as the only other node. It defines can_send. */
#ifndef SLCAN_H
#define SLCAN_H

#include "can.h"

/* True when the byte ends a data frame, which is then in `frame`. */
bool slcan_receive(uint8_t byte, can_frame *frame);

/* Hands the UART as much of the waiting output as it takes. */
void slcan_flush(void);

#endif
