#include "ecu.h"

#include <stdatomic.h>

#include "clamp.h"
#include "defects.h"
#include "e2e.h"
#include "fs_arima.h"
#include "isotp.h"
#include "messages.h"
#include "uds.h"

#define FIRST_STATUS_NS (8 * NS_PER_MS)
#define STATUS_PERIOD_NS ((PLANTED(slow_cycle) ? 140 : 100) * NS_PER_MS)
/* No reply leaves sooner, so that it takes time on the virtual clock too. */
#define REPLY_DELAY_NS ((PLANTED(late) ? 80 : 6) * NS_PER_MS)
#define LEVEL_ROAD_CHARGE 0.55f
#define FATAL_REQUEST 6u
#define JOB_SLOTS 16u /* a power of two, so that the counters may wrap */

typedef struct {
    int64_t due_ns;
    uint8_t sequence;
    float speed_mps;
    float grade;
    /* From ecu_work: */
    float speeds_mps[FS_ARIMA_HORIZON];
    float grades[FS_ARIMA_HORIZON];
    float target_charge;
    bool is_ready;
} job;

static const fs_arima_limits SPEED_LIMITS = {
    .low = 0.0f, .high = 70.0f, .max_fall = 8.0f, .max_rise = 4.0f, .resolution = 1e-3f};
static const fs_arima_limits GRADE_LIMITS = {
    .low = -0.4f, .high = 0.4f, .max_fall = 0.03f, .max_rise = 0.03f, .resolution = 1e-5f};

/* A ring that needs no lock: each counter has one writer, and answered <= computed <= requested. */
static job jobs[JOB_SLOTS];
static atomic_uint requested, computed;
static unsigned answered;

static e2e_watch motion_watch = {.timeout_ns = 100 * NS_PER_MS};
static e2e_watch road_watch = {.timeout_ns = 300 * NS_PER_MS};
static float speed_mps, grade;
static float target_charge = LEVEL_ROAD_CHARGE;
static bool is_ready;
static int64_t status_due_ns = FIRST_STATUS_NS;

static void plant_defects(job *request)
{
    static float previous_speed_mps;
    static void (*volatile unset_hook)(void);
    if (PLANTED(stale)) {
        request->speed_mps = previous_speed_mps;
        previous_speed_mps = speed_mps;
    }
    if (PLANTED(sequence)) {
        request->sequence &= 0x0Fu;
    }
    if (PLANTED(crash) && requested + 1 == FATAL_REQUEST) {
        unset_hook();
    }
    while (PLANTED(hang) && requested + 1 == FATAL_REQUEST) {
    }
}

bool ecu_receive(int64_t now_ns, const can_frame *frame)
{
    uint8_t sequence;
    if (messages_read_speed(frame, &speed_mps)) {
        e2e_take(&motion_watch, now_ns, frame);
        return false;
    }
    if (messages_read_grade(frame, &grade)) {
        e2e_take(&road_watch, now_ns, frame);
        return false;
    }
    if (!messages_read_request(frame, &sequence)) {
        return isotp_receive(now_ns, frame, uds_answer);
    }
    if (requested - answered == JOB_SLOTS) {
        return false;
    }
    job *request = &jobs[requested % JOB_SLOTS];
    request->due_ns = now_ns + REPLY_DELAY_NS;
    request->sequence = sequence;
    request->speed_mps = speed_mps;
    request->grade = grade;
    plant_defects(request);
    requested = requested + 1;
    return true;
}

bool ecu_has_work(void)
{
    return computed != requested;
}

void ecu_work(void)
{
    static fs_arima_history speed_history, grade_history;
    if (!ecu_has_work()) {
        return;
    }
    job *request = &jobs[computed % JOB_SLOTS];
    fs_arima_step(&speed_history, &SPEED_LIMITS, request->speed_mps, request->speeds_mps);
    fs_arima_step(&grade_history, &GRADE_LIMITS, request->grade, request->grades);
    float mean_grade = 0.0f;
    for (int ahead = 0; ahead < FS_ARIMA_HORIZON; ahead++) {
        mean_grade += request->grades[ahead] / FS_ARIMA_HORIZON;
        if (PLANTED(biased)) {
            request->speeds_mps[ahead] += 0.5f;
        }
    }
    /* Save charge for a climb, and make room for what a descent gives back. */
    request->target_charge = clamp(LEVEL_ROAD_CHARGE + 4.0f * mean_grade, 0.3f, 0.8f);
    request->is_ready = speed_history.count >= FS_ARIMA_WARM_UP;
    computed = computed + 1;
}

static int64_t send_replies(int64_t now_ns)
{
    for (; answered != computed; answered++) {
        const job *reply = &jobs[answered % JOB_SLOTS];
        target_charge = reply->target_charge;
        is_ready = reply->is_ready;
        if (reply->due_ns > now_ns) {
            return reply->due_ns;
        }
        messages_send_speeds(reply->sequence, reply->speeds_mps);
        messages_send_grades(reply->sequence, reply->grades);
    }
    return NEVER_NS;
}

int64_t ecu_tick(int64_t now_ns)
{
    const int64_t reply_due_ns = send_replies(now_ns);
    if (status_due_ns <= now_ns) {
        const bool is_degraded = !PLANTED(no_timeout) && (e2e_is_lost(&motion_watch, now_ns) ||
                                                          e2e_is_lost(&road_watch, now_ns));
        const float charge = is_degraded ? LEVEL_ROAD_CHARGE : target_charge;
        messages_send_status(is_ready, is_degraded, charge);
        /* Keeps its phase, and does not make up for the periods that it has missed. */
        status_due_ns += ((now_ns - status_due_ns) / STATUS_PERIOD_NS + 1) * STATUS_PERIOD_NS;
    }
    return earlier(earlier(reply_due_ns, status_due_ns), isotp_tick(now_ns));
}
