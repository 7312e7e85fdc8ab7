/* What a snapshot says of itself: enough to sort it, to tell whether it merges with others, and to know it
 * again. It has a checksum of its own, so it can be read without the rest. docs/snapshot-format.md has the
 * layout. Threads: any. */
#pragma once

#include "base/buffer.h"
#include "config/settings.h"
#include "detect/report.h"

#define SNAPSHOT_MAGIC "\x89PWSNAP\n"
#define SNAPSHOT_SUFFIX ".pws"

/* Any sum of a thousand snapshots' counts fits in 63 bits. */
#define SNAPSHOT_PACKETS_MAX (UINT64_C(1) << 52)

/* The one that is written. All earlier ones are read. */
enum { SNAPSHOT_VERSION = 2 };

enum { SNAPSHOT_MAGIC_BYTES = 8, SNAPSHOT_HEADER_BYTES_MAX = 4096, SNAPSHOT_NAME_BYTES = 160 };

/* Snapshots merge only if they agree in all of this. */
struct merge_params {
    uint64_t seed;
    double gamma, epsilon;
    enum count_rule count;
    unsigned ipv6_prefix;
    bool is_dark, decap;
};

struct snapshot_header {
    uint32_t version;
    struct merge_params params;
    char sensor[SENSOR_NAME_MAX + 1];
    /* The same for the same packets at the same sensor, whatever the threads, memory and thresholds. */
    uint64_t identity;
    int64_t start_seconds, end_seconds;
    int64_t length_seconds; /* May be WINDOW_ALL. */
    uint64_t scanner_threshold, hot_threshold, sample_size;
    uint64_t sweep_threshold, port_threshold, arp_threshold, flood_threshold; /* From version 2 on, */
    int64_t sweep_idle_seconds;                                               /* as is this. */
    uint64_t alive_bytes; /* Of the filter of living home addresses, or 0. */
    bool is_learning, has_pair_evidence;
    struct packet_counters counters;
    uint64_t checksum; /* Of the header alone. */
    size_t n_bytes;    /* Likewise. */
};

struct merge_params merge_params_of(const struct settings *settings);

/* The first option in which they differ, such as "--seed", or NULL. */
const char *merge_params_conflict(const struct merge_params *a, const struct merge_params *b);

/* Orders them, with 0 for those without a conflict. */
int merge_params_compare(const struct merge_params *a, const struct merge_params *b);

/* As in "20260101T000000Z_5m_north_0123456789abcdef.pws". These names sort by time. */
void snapshot_header_name(const struct snapshot_header *header, char name[static SNAPSHOT_NAME_BYTES]);

/* The first SNAPSHOT_HEADER_BYTES_MAX bytes of a snapshot are enough. `name` is for messages. */
int snapshot_header_read(struct snapshot_header *header, const void *bytes, size_t n_bytes, const char *name,
                         struct error *err);

/* The same from an open file, for a caller that passes over a bad one in silence. */
bool snapshot_header_peek(struct snapshot_header *header, int fd);

/* ---- For the codec. ---- */

/* Also sets `checksum` and `n_bytes`. */
void snapshot_header_write(struct buffer *out, struct snapshot_header *header);

/* Sets `identity` from the other fields and from a hash of what the sketches hold. */
void snapshot_header_identify(struct snapshot_header *header, uint64_t content_hash);

/* Fills `err` and returns -1. */
int snapshot_fail_damaged(struct error *err, const char *name, const char *fault);
int snapshot_fail_too_new(struct error *err, const char *name);
