/* The four library functions that the ECU uses, so that a bare cross compiler can build it. */
#include <math.h>
#include <stdint.h>
#include <string.h>

void *memcpy(void *restrict to, const void *restrict from, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
    return to;
}

void *memset(void *to, int value, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        ((uint8_t *)to)[i] = (uint8_t)value;
    }
    return to;
}

float logf(float x)
{
    /* x = m * 2^exponent with m near 1, and log(m) = 2 * atanh((m - 1) / (m + 1)). */
    union { float value; uint32_t bits; } m = {x};
    int exponent = (int)(m.bits >> 23) - 127;
    m.bits = (m.bits & 0x007FFFFFu) | 0x3F800000u;
    if (m.value > 1.41421356f) {
        m.value *= 0.5f;
        exponent++;
    }
    const float s = (m.value - 1.0f) / (m.value + 1.0f), z = s * s;
    const float series = 1.0f + z * (1.0f / 3 + z * (1.0f / 5 + z * (1.0f / 7 + z * (1.0f / 9))));
    return 2.0f * s * series + (float)exponent * 0.69314718f;
}

float roundf(float x)
{
    if (!(fabsf(x) < 8388608.0f)) {
        return x; /* from 2^23 on, every float is whole */
    }
    const float whole = (float)(int32_t)x, rest = x - whole;
    return rest >= 0.5f ? whole + 1.0f : rest <= -0.5f ? whole - 1.0f : whole;
}
