#include "uds.h"

#include "defects.h"

enum { READ_DATA_BY_IDENTIFIER = 0x22, TESTER_PRESENT = 0x3E, NEGATIVE_RESPONSE = 0x7F };
enum {
    SERVICE_NOT_SUPPORTED = 0x11,
    SUB_FUNCTION_NOT_SUPPORTED = 0x12,
    INCORRECT_LENGTH = 0x13,
    RESPONSE_TOO_LONG = 0x14,
    REQUEST_OUT_OF_RANGE = 0x31,
};

#define POSITIVE 0x40
#define SUPPRESS_RESPONSE 0x80
#define VERSION "1.0.0"
#define BUILD_VERSION (PLANTED(none) ? VERSION : VERSION "+" PLANTED_NAME)

static const char *identifier_text(unsigned identifier)
{
    switch (identifier) {
    case 0xF187: /* spare part number */
        return "HILRIG-PEMS-EXAMPLE";
    case 0xF189: /* the vehicle maker's software version */
    case 0xF195: /* the supplier's */
        return BUILD_VERSION;
    case 0xF18C: /* serial number */
        return "0001";
    default:
        return NULL;
    }
}

static size_t refuse(uint8_t service, uint8_t reason, uint8_t *response)
{
    response[0] = NEGATIVE_RESPONSE;
    response[1] = service;
    response[2] = reason;
    return 3;
}

static size_t read_data(const uint8_t *request, size_t length, uint8_t *response)
{
    if (length < 3 || length % 2 == 0) {
        return refuse(request[0], INCORRECT_LENGTH, response);
    }
    size_t used = 0;
    response[used++] = READ_DATA_BY_IDENTIFIER | POSITIVE;
    for (size_t i = 1; i < length; i += 2) {
        const char *text = identifier_text((unsigned)request[i] << 8 | request[i + 1]);
        if (text == NULL) {
            continue; /* only a request with no known identifier is refused */
        }
        size_t count = 0;
        while (text[count] != '\0') {
            count++;
        }
        if (used + 2 + count > ISOTP_MAX_LENGTH) {
            return refuse(request[0], RESPONSE_TOO_LONG, response);
        }
        response[used++] = request[i];
        response[used++] = request[i + 1];
        while (*text != '\0') {
            response[used++] = (uint8_t)*text++;
        }
    }
    return used > 1 ? used : refuse(request[0], REQUEST_OUT_OF_RANGE, response);
}

static size_t tester_present(const uint8_t *request, size_t length, uint8_t *response)
{
    if (length >= 2 && (request[1] & ~SUPPRESS_RESPONSE) != 0) {
        return refuse(request[0], SUB_FUNCTION_NOT_SUPPORTED, response);
    }
    if (length != 2) {
        return refuse(request[0], INCORRECT_LENGTH, response);
    }
    response[0] = TESTER_PRESENT | POSITIVE;
    response[1] = 0;
    return request[1] & SUPPRESS_RESPONSE ? 0 : 2;
}

size_t uds_answer(const uint8_t *request, size_t length, uint8_t *response)
{
    switch (request[0]) {
    case READ_DATA_BY_IDENTIFIER:
        return read_data(request, length, response);
    case TESTER_PRESENT:
        return tester_present(request, length, response);
    default:
        return refuse(request[0], SERVICE_NOT_SUPPORTED, response);
    }
}
