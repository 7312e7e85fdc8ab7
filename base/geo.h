/* Whose an address is, from MaxMind databases (MMDB) with the field names of MaxMind, DB-IP or IPinfo.
 * In a build without libmaxminddb, geo_open() fails and says what to install.
 * Memory: a copy of each file, so that one which is overwritten in place does no harm.
 * Threads: any number may look up. */
#pragma once

#include "base/address.h"
#include "base/error.h"

/* What is unknown is 0 or empty. */
struct geo_record {
    uint32_t asn;
    char country[3];  /* Two capitals, as in ISO 3166. */
    char as_name[97]; /* Any bytes. A longer name is cut. */
};

struct geo;

int geo_open(struct geo **out, const char *const *paths, size_t n_paths, struct error *err);
void geo_free(struct geo *geo); /* NULL is allowed. */

/* The first database that knows a field gives it. A prefix gets what its first and last address share. */
struct geo_record geo_look_up(const struct geo *geo, const struct prefix *prefix);
