/* The server's side of ISO 15765-2, on classic CAN with normal addressing: one exchange at a time. */
#ifndef ISOTP_H
#define ISOTP_H

#include <stddef.h>

#include "can.h"
#include "clock.h"

#define ISOTP_REQUEST_ID 0x7E0u
#define ISOTP_RESPONSE_ID 0x7E8u
#define ISOTP_MAX_LENGTH 128u

/* Writes up to ISOTP_MAX_LENGTH bytes and returns how many; 0 is no response. */
typedef size_t isotp_server(const uint8_t *request, size_t length, uint8_t *response);

/* True if the frame was addressed to this server. */
bool isotp_receive(int64_t now_ns, const can_frame *frame, isotp_server *server);

/* Sends what is due, and returns when to call it again. */
int64_t isotp_tick(int64_t now_ns);

#endif
