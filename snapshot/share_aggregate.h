/* How many of the sites behind some shared reports saw each address as a scanner. A site counts once, as the
 * mean of its reports. One report is in memory at a time.
 * Threads: any. */
#pragma once

#include "config/settings.h"
#include "sketches/randomised_response.h"

struct share_estimate {
    uint64_t n_sites; /* That can tell: a report knows single sources, and no wider prefix. */
    struct sighting sighting;
};

/* Fills a result for each address. A report that cannot be read is a NOTICE_FAILURE.
 * Fails only for want of memory. */
int share_aggregate(char *const *paths, size_t n_paths, const struct prefix_list *addresses,
                    struct share_estimate *results, const struct notifier *notifier, struct error *err);
