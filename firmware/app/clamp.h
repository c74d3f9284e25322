#ifndef CLAMP_H
#define CLAMP_H

/* A NaN becomes `low`. */
static inline float clamp(float value, float low, float high)
{
    return value > high ? high : value > low ? value : low;
}

#endif
