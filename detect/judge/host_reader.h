/* Reads the hosts of one shard, each from the one or two tables that know it. The steps are:
 *
 *   host_reader_begin(); one of the two ways to gather; and host_reader_next() until it returns false.
 *
 * Ownership: all zeros is ready for use, and the memory is reused.
 * Threads: one reader for each. */
#pragma once

#include "detect/judge/context.h"
#include "sketches/weight_table.h"

/* Hosts that are judged together. */
struct population {
    enum host_table tables[2];
    size_t n_tables;
    bool holds[N_DIRECTIONS]; /* Whether its hosts are judged by what they sent, and by what they received. */
};

enum { POPULATIONS_MAX = 4 };

/* Those of IPv4 and IPv6 that have any host. Returns their number. */
size_t populations_of(const struct window_context *context,
                      struct population populations[static POPULATIONS_MAX]);

static inline enum family population_family(const struct population *population) {
    return table_family(population->tables[0]);
}

struct host_reader {
    struct population population;
    struct merged_view views[2];
    struct weight_table weights;
    size_t next_view, next_host;
};

void host_reader_release(struct host_reader *reader);

/* Returns -1 for want of memory. */
int host_reader_begin(struct host_reader *reader, const struct table_parts *tables,
                      const struct population *population, unsigned shard);

size_t host_reader_n_entries(const struct host_reader *reader);

struct heavy_hosts {
    uint64_t min_contacts, min_packets; /* Every host that may reach either is gathered, */
    struct past_attempts wanted;        /* and so are those that have failed in these. */
};

/* The reader's `weights` then have the entries of the others. Returns -1 for want of memory. */
int host_reader_gather_heavy(struct host_reader *reader, const struct heavy_hosts *heavy);

/* `select` lists the entries of the hosts that are wanted, and returns their number. Other hosts may come
 * too, but not whole. */
typedef size_t entry_selector(void *context, const struct entries *entries, uint32_t *positions);
void host_reader_gather_selected(struct host_reader *reader, entry_selector *select, void *context);

/* A host whose tuples are not yet united. */
struct gathered_host {
    struct host_key key;
    size_t positions[2];    /* In each view, or SIZE_MAX. */
    uint64_t most_contacts; /* UINT32_MAX or more if it is sampled. */
    uint64_t packets[N_DIRECTIONS];
};

bool host_reader_next(struct host_reader *reader, struct gathered_host *host);

/* That of the first table or the second. It is empty if the host is not there. */
const struct tuple *host_reader_tuple(struct host_reader *reader, const struct gathered_host *host,
                                      size_t which);
