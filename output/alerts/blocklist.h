/* The sources to block: those of `src=` alerts, for --block-time after their last finding. A source that
 * overlaps a trusted prefix, or a victim of the same period, is not listed. All times are Unix seconds.
 * Memory: BLOCKLIST_MAX sources and as many victims. Beyond that the oldest are forgotten.
 * Ownership: a zeroed list is empty; end with blocklist_free().
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "base/buffer.h"
#include "config/settings.h"
#include "detect/report.h"

enum { BLOCKLIST_MAX = 100000 };

struct blocklist_entry {
    struct prefix address;
    int64_t found_seconds;
    uint64_t peers;
    struct blocklist_activity {
        uint64_t packets;
        uint32_t window_start;
    } activity[WINDOW_LENGTHS_MAX]; /* As of the last look into each open window. */
};

/* An entry that has expired stays while there is room, since its window may still be open. */
struct blocklist_table {
    ARRAY_OF(struct blocklist_entry) entries;
    size_t n_sorted; /* By address, without repeats. The rest were added since. */
};

struct blocklist {
    struct blocklist_table sources, victims;
    uint64_t n_evicted; /* Sources that lost their place before their time. */
};

void blocklist_free(struct blocklist *list);

void blocklist_add(struct blocklist *list, const struct report *report, int64_t found_seconds,
                   const struct settings *settings);

/* Takes a look into an open window, which renews the known addresses that have been active since the last. */
void blocklist_renew(struct blocklist *list, const struct report *look, int64_t now_seconds,
                     const struct settings *settings);

/* Writes the listed sources, one a line, and returns how many. With `with_times` they stand under comments
 * that say until when, which is the form that blocklist_read() takes. */
size_t blocklist_write(struct blocklist *list, struct buffer *out, bool with_times, int64_t now_seconds,
                       const struct settings *settings);

/* Takes back what an earlier run wrote. A missing file is an empty list, and a bad line is warned of. */
void blocklist_read(struct blocklist *list, int64_t now_seconds, const struct settings *settings,
                    const struct notifier *notifier);
