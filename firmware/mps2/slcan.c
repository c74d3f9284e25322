#include "slcan.h"

#include "board.h"

#define ACCEPTED "\r"
#define REFUSED "\a"
#define MAX_LINE (1 + 8 + 1 + 2 * CAN_MAX_LENGTH)
#define OUTPUT_BYTES 4096u /* a power of two, so that the counters may wrap */

static const uint8_t DLC_LENGTHS[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64};

static bool is_open;
static char line[MAX_LINE];
static unsigned line_length; /* MAX_LINE + 1 once it is too long */
static char output[OUTPUT_BYTES];
static unsigned queued, written;

/* A line is queued whole or not at all, as a full controller drops a frame. */
static void queue(const char *text)
{
    unsigned length = 0;
    while (text[length] != '\0') {
        length++;
    }
    if (queued - written + length <= OUTPUT_BYTES) {
        while (*text != '\0') {
            output[queued++ % OUTPUT_BYTES] = *text++;
        }
    }
}

void slcan_flush(void)
{
    while (written != queued && board_write((uint8_t)output[written % OUTPUT_BYTES])) {
        written++;
    }
}

static char *put_hex(char *text, uint32_t value, unsigned digits)
{
    while (digits-- > 0) {
        *text++ = "0123456789ABCDEF"[value >> 4 * digits & 0x0F];
    }
    return text;
}

void can_send(const can_frame *frame)
{
    if (!is_open) {
        return;
    }
    uint32_t dlc = 0;
    while (DLC_LENGTHS[dlc] < frame->length) {
        dlc++;
    }
    char text[MAX_LINE + 2], *end = text;
    *end++ = (frame->is_fd ? "bB" : "tT")[frame->is_extended];
    end = put_hex(end, frame->id, frame->is_extended ? 8 : 3);
    end = put_hex(end, dlc, 1);
    for (unsigned i = 0; i < DLC_LENGTHS[dlc]; i++) {
        end = put_hex(end, frame->data[i], 2);
    }
    *end++ = '\r';
    *end = '\0';
    queue(text);
}

static bool get_hex(unsigned start, unsigned digits, uint32_t *value)
{
    *value = 0;
    for (unsigned i = start; i < start + digits; i++) {
        const int digit = line[i], letter = digit | 0x20;
        if (digit >= '0' && digit <= '9') {
            *value = *value << 4 | (uint32_t)(digit - '0');
        } else if (letter >= 'a' && letter <= 'f') {
            *value = *value << 4 | (uint32_t)(letter - 'a' + 10);
        } else {
            return false;
        }
    }
    return true;
}

static bool parse_frame(unsigned length, can_frame *frame)
{
    frame->is_extended = line[0] < 'a';
    frame->is_fd = (line[0] | 0x20) != 't';
    const unsigned id_digits = frame->is_extended ? 8 : 3, data_start = id_digits + 2;
    uint32_t dlc, byte;
    if (!get_hex(1, id_digits, &frame->id) || frame->id >> (frame->is_extended ? 29 : 11) ||
        !get_hex(1 + id_digits, 1, &dlc) || (dlc > 8 && !frame->is_fd) ||
        length != data_start + 2u * DLC_LENGTHS[dlc]) {
        return false;
    }
    frame->length = DLC_LENGTHS[dlc];
    for (unsigned i = 0; i < frame->length; i++) {
        if (!get_hex(data_start + 2 * i, 2, &byte)) {
            return false;
        }
        frame->data[i] = (uint8_t)byte;
    }
    return true;
}

static bool obey(unsigned length, can_frame *frame)
{
    switch (length > MAX_LINE ? '?' : line[0]) {
    case 't': case 'T': case 'd': case 'D': case 'b': case 'B':
        /* Not acknowledged: at 210 frames/s that would be most of what the host has to read. */
        if (is_open && parse_frame(length, frame)) {
            return true;
        }
        queue(REFUSED);
        break;
    case 'r': case 'R': /* the application has no use for remote frames */
        break;
    case 'O': case 'C':
        is_open = line[0] == 'O';
        queue(ACCEPTED);
        break;
    case 'S': case 's': case 'Y': /* bitrates, which mean nothing here */
        queue(ACCEPTED);
        break;
    case 'V':
        queue("V0101\r");
        break;
    case 'N':
        queue("N0001\r");
        break;
    default:
        queue(REFUSED);
    }
    return false;
}

bool slcan_receive(uint8_t byte, can_frame *frame)
{
    if (byte == '\r' || byte == '\n') {
        const unsigned length = line_length;
        line_length = 0;
        return length > 0 && obey(length, frame);
    }
    if (line_length < MAX_LINE) {
        line[line_length] = (char)byte;
    }
    if (line_length <= MAX_LINE) {
        line_length++;
    }
    return false;
}
