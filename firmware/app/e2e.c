#include "e2e.h"

#define COUNTER_MASK 0x0Fu
#define POLYNOMIAL 0x2Fu
#define MAX_COUNTER_STEP 3u
#define FRAMES_TO_TRUST 3u

static uint8_t crc_add(uint8_t crc, uint8_t byte)
{
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++) {
        crc = (uint8_t)((unsigned)crc << 1 ^ (crc & 0x80u ? POLYNOMIAL : 0u));
    }
    return crc;
}

static uint8_t crc_of(const uint8_t *data, uint8_t length, uint8_t first_data_id)
{
    uint8_t crc = 0xFFu;
    for (uint8_t index = 1; index < length; index++) {
        crc = crc_add(crc, data[index]);
    }
    return (uint8_t)~crc_add(crc, (uint8_t)(first_data_id + (data[1] & COUNTER_MASK)));
}

bool e2e_is_intact(const uint8_t *data, uint8_t length, uint8_t first_data_id)
{
    return data[0] == crc_of(data, length, first_data_id);
}

void e2e_protect(can_frame *frame, uint8_t first_data_id, uint8_t *counter)
{
    frame->data[1] = (uint8_t)((frame->data[1] & ~COUNTER_MASK) | *counter);
    frame->data[0] = crc_of(frame->data, frame->length, first_data_id);
    *counter = (uint8_t)((*counter + 1u) & COUNTER_MASK);
}

void e2e_take(e2e_watch *watch, int64_t now_ns, const can_frame *frame)
{
    const unsigned step = (unsigned)(frame->data[1] - watch->counter) & COUNTER_MASK;
    watch->counter = frame->data[1] & COUNTER_MASK;
    if (step == 0 || step > MAX_COUNTER_STEP) {
        watch->streak = 0;
        return;
    }
    e2e_is_lost(watch, now_ns);
    if (2 * (now_ns - watch->fresh_ns) >= watch->timeout_ns) {
        watch->streak = 0;
    }
    watch->fresh_ns = now_ns;
    if (watch->streak < FRAMES_TO_TRUST) {
        watch->streak++;
    }
    if (watch->streak == FRAMES_TO_TRUST) {
        watch->was_regular = true;
        watch->is_lost = false;
    }
}

bool e2e_is_lost(e2e_watch *watch, int64_t now_ns)
{
    if (watch->was_regular && now_ns - watch->fresh_ns > watch->timeout_ns) {
        watch->is_lost = true;
    }
    return watch->is_lost;
}
