#include "snapshot/share_aggregate.h"

#include "sketches/hash.h"
#include "snapshot/shared_report.h"

#include <stdlib.h>
#include <string.h>

struct report_entry {
    const char *path;
    uint64_t salt, row_hash;
};

/* The sum over one site's reports. */
struct site_counters {
    struct sighting sum;
    uint64_t n_reports;
};

static bool read_report(struct shared_report *report, const char *path, const struct notifier *notifier) {
    struct error err;
    if (shared_report_read(report, path, &err) == 0) return true;
    notify(notifier, NOTICE_FAILURE, "%s", err.text);
    return false;
}

static int compare_entries(const void *left, const void *right) {
    const struct report_entry *a = left, *b = right;
    return a->salt != b->salt ? COMPARE(a->salt, b->salt) : COMPARE(a->row_hash, b->row_hash);
}

static size_t list_reports(struct report_entry *entries, char *const *paths, size_t n_paths,
                           const struct notifier *notifier) {
    struct shared_report report;
    size_t n_entries = 0;
    for (size_t i = 0; i < n_paths; i++)
        if (read_report(&report, paths[i], notifier))
            entries[n_entries++] =
                (struct report_entry){paths[i], report.salt, XXH3_64bits(&report.row, sizeof report.row)};
    qsort(entries, n_entries, sizeof *entries, compare_entries);
    return n_entries;
}

static void count_report(const struct shared_report *report, const struct prefix_list *addresses,
                         struct site_counters *counters) {
    double density = response_density(&report->row);
    for (size_t i = 0; i < addresses->n; i++) {
        unsigned length = addresses->items[i].family == FAMILY_IPV4 ? 32 : report->ipv6_prefix;
        if (addresses->items[i].length < length) continue;
        struct prefix source = prefix_widen(addresses->items[i], length);
        struct sighting sighting =
            response_estimate(&report->row, report->salt, report->flip_chance, density, &source);
        counters[i].sum.sites += sighting.sites;
        counters[i].sum.variance += sighting.variance;
        counters[i].n_reports++;
    }
}

/* A site's reports share their permanent noise, so their mean is taken to be no surer than one of them. */
static void count_site(struct site_counters *counters, struct share_estimate *results, size_t n_addresses) {
    for (size_t i = 0; i < n_addresses; i++) {
        if (counters[i].n_reports == 0) continue;
        results[i].n_sites++;
        results[i].sighting.sites += counters[i].sum.sites / (double)counters[i].n_reports;
        results[i].sighting.variance += counters[i].sum.variance / (double)counters[i].n_reports;
        counters[i] = (struct site_counters){0};
    }
}

int share_aggregate(char *const *paths, size_t n_paths, const struct prefix_list *addresses,
                    struct share_estimate *results, const struct notifier *notifier, struct error *err) {
    struct report_entry *entries = calloc(n_paths, sizeof *entries);
    struct site_counters *counters = calloc(addresses->n, sizeof *counters);
    bool has_memory = entries && counters;
    size_t n_entries = has_memory ? list_reports(entries, paths, n_paths, notifier) : 0;
    memset(results, 0, addresses->n * sizeof *results);
    for (size_t i = 0; i < n_entries; i++) {
        struct shared_report report;
        bool is_copy = i > 0 && compare_entries(&entries[i - 1], &entries[i]) == 0;
        if (!is_copy && read_report(&report, entries[i].path, notifier))
            count_report(&report, addresses, counters);
        if (i + 1 == n_entries || entries[i + 1].salt != entries[i].salt)
            count_site(counters, results, addresses->n);
    }
    free(entries);
    free(counters);
    return has_memory ? 0 : error_set(err, "out of memory for the query; ask for fewer addresses at a time");
}
