/* The interface between hilrig and an ECU that is built as a shared library.
 *
 * Define the four functions at the end of this file around your own code, and run it with
 *     rig run SCENARIO --ecu your.so
 *
 * The rig calls them from one thread, one at a time. Each run loads the library into a new
 * process, so globals start afresh. Times are nanoseconds since the start of the run; on the
 * virtual clock no time passes during a call.
 *
 * SPDX-License-Identifier: Apache-2.0
 */
#ifndef HILRIG_ECU_H
#define HILRIG_ECU_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(_WIN32)
#define HILRIG_EXPORT __declspec(dllexport)
#elif defined(__GNUC__)
#define HILRIG_EXPORT __attribute__((visibility("default")))
#else
#define HILRIG_EXPORT
#endif

#define HILRIG_INTERFACE_VERSION 1u

#define HILRIG_EXTENDED 1u /* a 29-bit ID */
#define HILRIG_FD 2u       /* a CAN FD frame */

#define HILRIG_NEVER INT64_MAX

typedef struct hilrig_frame {
    uint32_t id;
    uint8_t bus;      /* 0 is the scenario's main bus; its `buses` follow in their order */
    uint8_t flags;    /* HILRIG_EXTENDED and HILRIG_FD */
    uint8_t length;   /* in bytes, not a DLC: 0 to 8; with FD also 12, 16, 20, 24, 32, 48, 64 */
    uint8_t reserved; /* ignored */
    uint8_t data[64];
} hilrig_frame;

/* What the rig offers. It stays valid for the whole run. */
typedef struct hilrig_host {
    /* Queues a copy of the frame at the time of the current call, from any of the calls. */
    void (*send)(const hilrig_frame *frame);
    /* Brings the next hilrig_step forward to `at_ns`, if it was due later. It is for
     * hilrig_receive, in code that has no fixed tick. */
    void (*wake)(int64_t at_ns);
    /* The scenario's seed, for whatever is random. */
    uint64_t seed;
} hilrig_host;

/* Return HILRIG_INTERFACE_VERSION. */
HILRIG_EXPORT uint32_t hilrig_interface_version(void);

/* Power on. Called once, first. Return 0, or a code of your own, which fails the run. */
HILRIG_EXPORT int32_t hilrig_start(const hilrig_host *host);

/* A data frame from another node has arrived. `frame` is valid until the call returns. */
HILRIG_EXPORT void hilrig_receive(int64_t now_ns, const hilrig_frame *frame);

/* Do what is due. Called at the start of the run, and from then on at the time that it returns,
 * which must be after `now_ns`, or HILRIG_NEVER. For a 1 ms task: return now_ns + 1000000. */
HILRIG_EXPORT int64_t hilrig_step(int64_t now_ns);

#ifdef __cplusplus
}
#endif

#endif
