/* Which of an archive's snapshots go together, and what they say in common. */
#include "snapshot/archive.h"

#include "base/units.h"
#include "engine/windows.h"
#include "snapshot/compatibility.h"

#include <stdlib.h>

/* A wrong folder has thousands of snapshots with the same fault. */
enum { DROPPED_NAMED_MAX = 10 };

#define COMMON_WINDOW_SECONDS_MAX (INT64_C(3650) * 86400)

/* Copies of one snapshot come together, with the fullest first. */
static int compare_times(const void *left, const void *right) {
    const struct archive_entry *a = left, *b = right;
    if (a->header.counters.first_ns != b->header.counters.first_ns)
        return COMPARE(a->header.counters.first_ns, b->header.counters.first_ns);
    if (a->header.identity != b->header.identity) return COMPARE(a->header.identity, b->header.identity);
    if (a->file_bytes != b->file_bytes) return COMPARE(b->file_bytes, a->file_bytes);
    return a->header.checksum != b->header.checksum ? COMPARE(a->header.checksum, b->header.checksum)
                                                    : strcmp(a->path, b->path);
}

static int compare_starts(const void *left, const void *right) {
    const struct archive_entry *a = left, *b = right;
    int order = COMPARE(a->header.start_seconds, b->header.start_seconds);
    return order ? order : compare_times(a, b);
}

static int compare_params(const void *left, const void *right) {
    const struct archive_entry *a = left, *b = right;
    int order = merge_params_compare(&a->header.params, &b->header.params);
    return order ? order : compare_times(a, b);
}

static int compare_sensors(const void *left, const void *right) {
    const struct archive_entry *a = left, *b = right;
    int order = strcmp(a->header.sensor, b->header.sensor);
    return order ? order : compare_times(a, b);
}

/* Without `typical`, drops those that conflict with the settings; with it, those that conflict with it. */
static void drop_incompatible(struct archive *archive, const struct settings *settings,
                              const struct archive_entry *typical) {
    size_t n_kept = 0, n_dropped = 0;
    for (size_t i = 0; i < archive->snapshots.n; i++) {
        struct archive_entry *snapshot = &archive->snapshots.items[i];
        struct error err;
        if (!(typical ? compatibility_check_params(&snapshot->header, snapshot->path, &typical->header,
                                                   typical->path, &err)
                      : compatibility_check_settings(settings, &snapshot->header, snapshot->path, &err))) {
            archive->snapshots.items[n_kept++] = *snapshot;
            continue;
        }
        if (++n_dropped <= DROPPED_NAMED_MAX) notify(archive->notifier, NOTICE_FAILURE, "%s", err.text);
        free(snapshot->path);
    }
    archive->snapshots.n = n_kept;
    if (n_dropped > DROPPED_NAMED_MAX)
        notify(archive->notifier, NOTICE_FAILURE, "%s snapshots in all are left out, as they do not fit %s",
               units_count(n_dropped).text, typical ? "the others" : "the options");
}

/* The earliest snapshot with the commonest merge parameters. Of two as common, that with more packets. */
static struct archive_entry find_typical(struct archive *archive) {
    ARRAY_SORT(&archive->snapshots, compare_params);
    const struct archive_entry *best = archive->snapshots.items, *end = best + archive->snapshots.n;
    uint64_t best_snapshots = 0, best_packets = 0;
    for (const struct archive_entry *first = best, *next; first < end; first = next) {
        uint64_t n_snapshots = 0, packets = 0;
        for (next = first; next < end && !merge_params_conflict(&first->header.params, &next->header.params);
             next++) {
            if (next != first && next->header.identity == next[-1].header.identity) continue;
            n_snapshots++;
            packets += next->header.counters.decoded.packets;
        }
        if (n_snapshots != best_snapshots ? n_snapshots < best_snapshots : packets <= best_packets) continue;
        best = first;
        best_snapshots = n_snapshots;
        best_packets = packets;
    }
    return *best;
}

/* One link has no packet twice, so this is the mark of a capture that was replayed with other options. */
static void warn_of_overlap(struct archive *archive) {
    ARRAY_SORT(&archive->snapshots, compare_sensors);
    for (size_t i = 1; i < archive->snapshots.n; i++) {
        const struct archive_entry *earlier = &archive->snapshots.items[i - 1], *later = earlier + 1;
        if (strcmp(earlier->header.sensor, later->header.sensor) ||
            earlier->header.identity == later->header.identity ||
            later->header.counters.first_ns >= earlier->header.counters.last_ns)
            continue;
        notify(archive->notifier, NOTICE_WARNING,
               "%s and %s are from one sensor and overlap in time, so any packets in both count twice; "
               "if they are of different links, give each its own --sensor",
               earlier->path, later->path);
        return;
    }
}

/* The shortest window that is a multiple of both. */
static int64_t common_window(int64_t a, int64_t b) {
    if (a == WINDOW_ALL || b == WINDOW_ALL) return WINDOW_ALL;
    int64_t factor = a / tick_seconds(&(struct window_lengths){{a, b}, 2});
    return factor <= COMMON_WINDOW_SECONDS_MAX / b ? factor * b : WINDOW_ALL;
}

/* The lowest thresholds, so that a merge hides nothing that a sensor reported. */
static void make_model(struct archive *archive) {
    struct snapshot_header *model = &archive->model;
    *model = archive->snapshots.items[0].header;
    for (size_t i = 1; i < archive->snapshots.n; i++) {
        const struct snapshot_header *header = &archive->snapshots.items[i].header;
        model->length_seconds = common_window(model->length_seconds, header->length_seconds);
        model->scanner_threshold = MIN_OF(model->scanner_threshold, header->scanner_threshold);
        model->hot_threshold = MIN_OF(model->hot_threshold, header->hot_threshold);
        model->sample_size = MAX_OF(model->sample_size, header->sample_size);
        model->alive_bytes = MAX_OF(model->alive_bytes, header->alive_bytes);
        if (strcmp(model->sensor, header->sensor)) model->sensor[0] = '\0';
    }
}

void archive_select(struct archive *archive, const struct settings *settings) {
    if (archive->snapshots.n == 0) return;
    ARRAY_SORT(&archive->snapshots, compare_starts);
    drop_incompatible(archive, settings, NULL);
    archive->options_exclude_all = archive->snapshots.n == 0;
    if (archive->options_exclude_all) return;

    struct archive_entry typical = find_typical(archive);
    drop_incompatible(archive, settings, &typical);
    warn_of_overlap(archive);
    ARRAY_SORT(&archive->snapshots, compare_starts);
    make_model(archive);
}
