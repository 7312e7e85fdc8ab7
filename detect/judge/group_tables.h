/* Unites the members of some groups, in small tables like a window's own, whose hosts are the groups.
 * A group's members are its addresses that stay under the threshold by themselves.
 * Ownership: all zeros is ready for use. The memory is reserved when it is first needed. */
#pragma once

#include "detect/judge/shard_scan.h"
#include "detect/rules/rules.h"

/* Each takes every fourth shard, whichever thread runs it, so that a run repeats exactly. */
enum { GROUP_PARTS = TASK_WORKERS_MAX };

enum { MARKS_PER_WORD = 32 };

struct group_tables {
    struct store *stores[GROUP_PARTS];
    struct synopsis *synopses[GROUP_PARTS][N_TABLES];
    struct table_parts tables;
    struct host_reader members_readers[TASK_WORKERS_MAX];
    ARRAY_OF(uint32_t) marks; /* Of the round in progress. */
    uint64_t floor;           /* The most peers that they lost of any group, in the last visit. */
};

/* The groups of one direction and family. */
struct group_search {
    const struct window_context *context;
    const struct population *population;
    enum direction direction;
    struct shard_scan *scans; /* Working memory for each thread. The first has the findings so far. */
    struct worker_pool *pool;
    const struct group_weights *weights;
    ARRAY_OF(uint32_t) marks; /* A bit for each cell whose groups are wanted. */
    bool counts_members;
};

static inline void group_search_mark(struct group_search *search, size_t cell) {
    search->marks.items[cell / MARKS_PER_WORD] |= 1U << cell % MARKS_PER_WORD;
}

static inline bool group_search_is_marked(const struct group_search *search, size_t cell) {
    return search->marks.items[cell / MARKS_PER_WORD] >> cell % MARKS_PER_WORD & 1;
}

void group_tables_release(struct group_tables *tables);

/* The group is the scan's host, with its peers but not its outcomes. Threads call it side by side, each with
 * the scan of its `slot`. Returns -1 for want of memory. */
typedef int group_visitor(void *context, size_t slot, const struct group_members *members);

/* Unites the groups of the marked cells, and visits each: in several rounds, if the tables cannot hold them
 * all. Returns -1 for want of memory. */
int group_tables_visit(struct group_tables *tables, const struct group_search *search, group_visitor *visit,
                       void *context);
