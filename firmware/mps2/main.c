/* The application as firmware. Frames and timers are served in interrupts, forecasts below them. */
#include "board.h"
#include "ecu.h"
#include "slcan.h"

static volatile bool is_tick_wanted = true;

void board_service(void)
{
    static int64_t tick_due_ns;
    static can_frame frame;
    uint8_t byte;
    /* One frame at most, so that a flood of them cannot keep the timers waiting. A byte that is
     * left has its interrupt pending. */
    while (board_read(&byte)) {
        if (slcan_receive(byte, &frame)) {
            is_tick_wanted |= ecu_receive(board_now_ns(), &frame);
            break;
        }
    }
    const int64_t now_ns = board_now_ns();
    if (is_tick_wanted || now_ns >= tick_due_ns) {
        is_tick_wanted = false;
        tick_due_ns = ecu_tick(now_ns);
        board_set_alarm(tick_due_ns);
    }
    slcan_flush();
}

int main(void)
{
    board_start();
    board_request_service();
    for (;;) {
        board_idle(ecu_has_work);
        if (ecu_has_work()) {
            ecu_work();
            is_tick_wanted = true;
            board_request_service();
        }
    }
}
