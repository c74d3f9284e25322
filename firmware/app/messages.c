#include "messages.h"

#include "clamp.h"
#include "defects.h"
#include "e2e.h"
#include "pems.h"

#define KMH_PER_MPS 3.6f
#define PERCENT 100.0f
#define MAX_SPEED_KMH 300.0f
#define MAX_GRADE_PERCENT 40.0f

/* pems.dbc spreads a forecast over four pages; pems-fd.dbc has it in one FD frame. */
#if PEMS_SPEED_FORECAST_LENGTH > 8
#define IS_FD true
#define PAGES 1
#define SET_PAGE(message, number) ((void)0)
#else
#define IS_FD false
#define PAGES 4
#define SET_PAGE(message, number) ((message).page = (number))
#endif

/* The first of each message's data IDs, as in the DBC's attribute HilrigProtection. */
enum {
    VEHICLE_MOTION_DATA_ID = 16,
    ROAD_DATA_ID = 48,
    FORECAST_REQUEST_DATA_ID = 80,
    SPEED_FORECAST_DATA_ID = 112,
    GRADE_FORECAST_DATA_ID = 128,
    PEMS_STATUS_DATA_ID = 144,
};

#define IS_MESSAGE(frame, NAME)                                                             \
    accepts(frame, PEMS_##NAME##_FRAME_ID, PEMS_##NAME##_IS_EXTENDED, PEMS_##NAME##_LENGTH, \
            NAME##_DATA_ID)
#define EMPTY_FRAME(NAME) \
    {PEMS_##NAME##_FRAME_ID, PEMS_##NAME##_IS_EXTENDED, IS_FD, PEMS_##NAME##_LENGTH, {0}}
#define EACH_STEP(DO) DO(1) DO(2) DO(3) DO(4) DO(5) DO(6) DO(7) DO(8) DO(9) DO(10)

/* Every frame that is read passes through here. */
static bool accepts(const can_frame *frame, uint32_t id, bool is_extended, uint8_t length,
                    uint8_t data_id)
{
    return frame->id == id && frame->is_extended == is_extended && frame->length >= length &&
           (PLANTED(unchecked) || e2e_is_intact(frame->data, length, data_id));
}

/* And every frame that is sent, through here. */
static void transmit(can_frame *frame, uint8_t data_id, uint8_t *counter)
{
    e2e_protect(frame, data_id, counter);
    can_send(frame);
}

bool messages_read_speed(const can_frame *frame, float *speed_mps)
{
    struct pems_vehicle_motion_t message;
    if (!IS_MESSAGE(frame, VEHICLE_MOTION)) {
        return false;
    }
    pems_vehicle_motion_unpack(&message, frame->data, frame->length);
    *speed_mps = pems_vehicle_motion_speed_decode(message.speed) / KMH_PER_MPS;
    return true;
}

bool messages_read_grade(const can_frame *frame, float *grade)
{
    struct pems_road_t message;
    if (!IS_MESSAGE(frame, ROAD)) {
        return false;
    }
    pems_road_unpack(&message, frame->data, frame->length);
    *grade = pems_road_grade_decode(message.grade) / PERCENT;
    return true;
}

bool messages_read_request(const can_frame *frame, uint8_t *sequence)
{
    struct pems_forecast_request_t message;
    if (!IS_MESSAGE(frame, FORECAST_REQUEST)) {
        return false;
    }
    pems_forecast_request_unpack(&message, frame->data, frame->length);
    *sequence = message.sequence;
    return true;
}

void messages_send_speeds(uint8_t sequence, const float speeds_mps[FS_ARIMA_HORIZON])
{
    static uint8_t counter;
    struct pems_speed_forecast_t message = {.sequence = sequence};
#define SET_SPEED(k)                                          \
    message.speed##k = pems_speed_forecast_speed##k##_encode( \
        clamp(speeds_mps[k - 1] * KMH_PER_MPS, 0.0f, MAX_SPEED_KMH));
    EACH_STEP(SET_SPEED)
    for (uint8_t page = 0; page < PAGES; page++) {
        can_frame frame = EMPTY_FRAME(SPEED_FORECAST);
        SET_PAGE(message, page);
        pems_speed_forecast_pack(frame.data, &message, frame.length);
        transmit(&frame, SPEED_FORECAST_DATA_ID, &counter);
    }
}

void messages_send_grades(uint8_t sequence, const float grades[FS_ARIMA_HORIZON])
{
    static uint8_t counter;
    struct pems_grade_forecast_t message = {.sequence = sequence};
#define SET_GRADE(k)                                          \
    message.grade##k = pems_grade_forecast_grade##k##_encode( \
        clamp(grades[k - 1] * PERCENT, -MAX_GRADE_PERCENT, MAX_GRADE_PERCENT));
    EACH_STEP(SET_GRADE)
    for (uint8_t page = 0; page < PAGES; page++) {
        can_frame frame = EMPTY_FRAME(GRADE_FORECAST);
        SET_PAGE(message, page);
        pems_grade_forecast_pack(frame.data, &message, frame.length);
        transmit(&frame, GRADE_FORECAST_DATA_ID, &counter);
    }
}

void messages_send_status(bool is_ready, bool is_degraded, float target_charge)
{
    static uint8_t alive;
    const float percent = PLANTED(scale) ? target_charge : target_charge * PERCENT;
    const struct pems_pems_status_t message = {
        .state = is_degraded ? PEMS_PEMS_STATUS_STATE_DEGRADED_CHOICE
                 : is_ready  ? PEMS_PEMS_STATUS_STATE_READY_CHOICE
                             : PEMS_PEMS_STATUS_STATE_WARMING_UP_CHOICE,
        .target_charge = pems_pems_status_target_charge_encode(percent),
    };
    can_frame frame = EMPTY_FRAME(PEMS_STATUS);
    pems_pems_status_pack(frame.data, &message, frame.length);
    transmit(&frame, PEMS_STATUS_DATA_ID, &alive);
}
