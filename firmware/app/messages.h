/* The DBC's messages in SI units, on top of the codec that cantools generates. */
#ifndef MESSAGES_H
#define MESSAGES_H

#include "can.h"
#include "fs_arima.h"

/* Each is true, and gives the value, if the frame is its message and is intact. */
bool messages_read_speed(const can_frame *frame, float *speed_mps);
bool messages_read_grade(const can_frame *frame, float *grade);
bool messages_read_request(const can_frame *frame, uint8_t *sequence);

void messages_send_speeds(uint8_t sequence, const float speeds_mps[FS_ARIMA_HORIZON]);
void messages_send_grades(uint8_t sequence, const float grades[FS_ARIMA_HORIZON]);
void messages_send_status(bool is_ready, bool is_degraded, float target_charge);

#endif
