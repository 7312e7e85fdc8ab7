/* The settings in force, with defaults resolved. The option table fills them; all else only reads them. */
#pragma once

#include "base/isa.h"
#include "base/prefix_set.h"
#include "capture/decode.h"

enum { WINDOW_LENGTHS_MAX = 4, THREADS_MAX = 256, SAMPLE_SIZE_MAX = 32768 };

/* The length of a window that spans the whole run. */
#define WINDOW_ALL INT64_MAX

struct window_lengths {
    int64_t seconds[WINDOW_LENGTHS_MAX]; /* Ascending and distinct. */
    size_t n;
};

enum count_rule { COUNT_PROBES, COUNT_ALL };

/* What decides which packets count and who is reported. */
struct detect_settings {
    struct prefix_set *dark, *home, *ignored_sources, *ignored_destinations; /* NULL when not given. */
    int64_t home_idle_seconds;
    struct window_lengths windows;
    uint64_t scanner_threshold, hot_threshold;
    double gamma, epsilon; /* Both 0 unless the thesis's rule is in force. */
    uint64_t sample_size;
    enum count_rule count;
    uint64_t ipv6_prefix;
    uint64_t memory_bytes;
    uint64_t threads;
    uint64_t seed;
    int64_t merge_interval_ms;
};

struct settings {
    struct detect_settings detect;
    struct decode_options decode;
};
