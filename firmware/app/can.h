/* All that the application knows of the bus. Each port defines can_send. */
#ifndef CAN_H
#define CAN_H

#include <stdbool.h>
#include <stdint.h>

#define CAN_MAX_LENGTH 64u

typedef struct {
    uint32_t id;
    bool is_extended;
    bool is_fd;
    uint8_t length;
    uint8_t data[CAN_MAX_LENGTH];
} can_frame;

void can_send(const can_frame *frame);

#endif
