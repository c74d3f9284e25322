#include "isotp.h"

#include <string.h>

enum { SINGLE = 0x00, FIRST = 0x10, CONSECUTIVE = 0x20, FLOW_CONTROL = 0x30 };
enum { CLEAR_TO_SEND, WAIT, TOO_LONG };

#define FRAME_LENGTH 8u
#define PADDING 0xCC
#define PEER_TIMEOUT_NS (1000 * NS_PER_MS) /* N_Bs and N_Cr */

static enum { IDLE, RECEIVING, AWAITING_FLOW, SENDING } state;
static uint8_t request[ISOTP_MAX_LENGTH], response[ISOTP_MAX_LENGTH];
static size_t length, done; /* of the message that is under way, in either direction */
static uint8_t sequence;
static uint8_t block_left; /* 0 is no limit */
static int64_t gap_ns;
static int64_t due_ns; /* for the next frame: ours when sending, else the peer's */

static void send(const uint8_t *head, size_t head_length, const uint8_t *body, size_t body_length)
{
    can_frame frame = {.id = ISOTP_RESPONSE_ID, .length = FRAME_LENGTH};
    memset(frame.data, PADDING, FRAME_LENGTH);
    memcpy(frame.data, head, head_length);
    memcpy(frame.data + head_length, body, body_length);
    can_send(&frame);
}

static size_t next_piece(void)
{
    return length - done < FRAME_LENGTH - 1 ? length - done : FRAME_LENGTH - 1;
}

static void respond(int64_t now_ns, const uint8_t *message, size_t count, isotp_server *server)
{
    length = server(message, count, response);
    state = IDLE;
    if (length >= FRAME_LENGTH) {
        done = FRAME_LENGTH - 2;
        send((uint8_t[]){(uint8_t)(FIRST | length >> 8), (uint8_t)length}, 2, response, done);
        sequence = 1;
        state = AWAITING_FLOW;
        due_ns = now_ns + PEER_TIMEOUT_NS;
    } else if (length > 0) {
        send((uint8_t[]){(uint8_t)(SINGLE | length)}, 1, response, length);
    }
}

static void receive_first(int64_t now_ns, const can_frame *frame)
{
    const size_t announced = (size_t)(frame->data[0] & 0x0F) << 8 | frame->data[1];
    if (frame->length < FRAME_LENGTH || (announced > 0 && announced < FRAME_LENGTH)) {
        return;
    }
    /* A length of 0 announces more than 4095 bytes. */
    const bool fits = announced > 0 && announced <= ISOTP_MAX_LENGTH;
    send((uint8_t[]){FLOW_CONTROL | (fits ? CLEAR_TO_SEND : TOO_LONG), 0, 0}, 3, response, 0);
    state = fits ? RECEIVING : IDLE;
    length = announced;
    done = FRAME_LENGTH - 2;
    memcpy(request, &frame->data[2], done);
    sequence = 1;
    due_ns = now_ns + PEER_TIMEOUT_NS;
}

static void receive_consecutive(int64_t now_ns, const can_frame *frame, isotp_server *server)
{
    const size_t piece = next_piece();
    if (frame->length <= piece) {
        return;
    }
    if ((frame->data[0] & 0x0F) != (sequence++ & 0x0F)) {
        state = IDLE;
        return;
    }
    memcpy(&request[done], &frame->data[1], piece);
    done += piece;
    due_ns = now_ns + PEER_TIMEOUT_NS;
    if (done == length) {
        respond(now_ns, request, length, server);
    }
}

static int64_t separation_ns(uint8_t code)
{
    if (code >= 0xF1 && code <= 0xF9) {
        return (code - 0xF0) * 100 * NS_PER_US;
    }
    return (code < 0x7F ? code : 0x7F) * NS_PER_MS; /* a reserved code means the longest */
}

static void receive_flow_control(int64_t now_ns, const can_frame *frame)
{
    switch (frame->data[0] & 0x0F) {
    case CLEAR_TO_SEND:
        block_left = frame->data[1];
        gap_ns = separation_ns(frame->data[2]);
        state = SENDING;
        due_ns = now_ns;
        break;
    case WAIT:
        due_ns = now_ns + PEER_TIMEOUT_NS;
        break;
    default:
        state = IDLE;
    }
}

bool isotp_receive(int64_t now_ns, const can_frame *frame, isotp_server *server)
{
    if (frame->id != ISOTP_REQUEST_ID || frame->is_extended || frame->length < 2) {
        return false;
    }
    if (state != SENDING && now_ns > due_ns) {
        state = IDLE;
    }
    const uint8_t kind = frame->data[0] & 0xF0, count = frame->data[0] & 0x0F;
    if (kind == SINGLE && count > 0 && count < frame->length && count < FRAME_LENGTH) {
        respond(now_ns, &frame->data[1], count, server);
    } else if (kind == FIRST) {
        receive_first(now_ns, frame);
    } else if (kind == CONSECUTIVE && state == RECEIVING) {
        receive_consecutive(now_ns, frame, server);
    } else if (kind == FLOW_CONTROL && state == AWAITING_FLOW && frame->length >= 3) {
        receive_flow_control(now_ns, frame);
    }
    return true;
}

int64_t isotp_tick(int64_t now_ns)
{
    while (state == SENDING && due_ns <= now_ns) {
        const size_t piece = next_piece();
        send((uint8_t[]){(uint8_t)(CONSECUTIVE | (sequence++ & 0x0F))}, 1, &response[done], piece);
        done += piece;
        due_ns = now_ns + gap_ns;
        if (done == length) {
            state = IDLE;
        } else if (block_left > 0 && --block_left == 0) {
            state = AWAITING_FLOW;
            due_ns = now_ns + PEER_TIMEOUT_NS;
        }
    }
    return state == SENDING ? due_ns : NEVER_NS;
}
