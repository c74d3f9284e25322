/* The application as a shared library for hilrig. Wrap your own code the same way. */
#include <string.h>

#include "ecu.h"
#include "hilrig_ecu.h"

static const hilrig_host *rig;

void can_send(const can_frame *frame)
{
    hilrig_frame sent = {.id = frame->id, .length = frame->length};
    sent.flags = (frame->is_extended ? HILRIG_EXTENDED : 0) | (frame->is_fd ? HILRIG_FD : 0);
    memcpy(sent.data, frame->data, frame->length);
    rig->send(&sent);
}

uint32_t hilrig_interface_version(void)
{
    return HILRIG_INTERFACE_VERSION;
}

int32_t hilrig_start(const hilrig_host *host)
{
    rig = host;
    return 0;
}

void hilrig_receive(int64_t now_ns, const hilrig_frame *frame)
{
    can_frame received = {
        .id = frame->id,
        .is_extended = frame->flags & HILRIG_EXTENDED,
        .is_fd = frame->flags & HILRIG_FD,
        .length = frame->length,
    };
    memcpy(received.data, frame->data, frame->length);
    if (frame->bus == 0 && ecu_receive(now_ns, &received)) {
        rig->wake(now_ns);
    }
}

int64_t hilrig_step(int64_t now_ns)
{
    while (ecu_has_work()) {
        ecu_work();
    }
    return ecu_tick(now_ns);
}
