/* The clocks of the system. Deadlines and durations use the monotonic one, which nobody can set. */
#pragma once

#include "base/common.h"

#include <time.h>

static inline int64_t clock_read_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

static inline int64_t clock_monotonic_ns(void) {
    return clock_read_ns(CLOCK_MONOTONIC);
}

static inline int64_t clock_deadline_ns(int64_t ms_from_now) {
    return clock_monotonic_ns() + ms_from_now * NS_PER_MS;
}

static inline struct timespec clock_timespec(int64_t ns) {
    return (struct timespec){.tv_sec = ns / NS_PER_SECOND, .tv_nsec = ns % NS_PER_SECOND};
}

/* A timeout for poll() and the like: rounded up, and 0 once the time has passed. */
static inline int clock_ms_until(int64_t monotonic_ns) {
    int64_t left_ns = monotonic_ns - clock_monotonic_ns();
    return left_ns <= 0 ? 0 : (int)MIN_OF((left_ns - 1) / NS_PER_MS + 1, INT32_MAX);
}

/* Since the Unix epoch. */
static inline int64_t clock_wall_ns(void) {
    return clock_read_ns(CLOCK_REALTIME);
}
