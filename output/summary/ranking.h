/* The findings of a run, one row for each address and type however many windows it spans.
 *
 * Memory: at most RANKING_ROWS_MAX rows, about 20 MiB, touched as needed. When they are full, the rows
 * with the fewest peers leave the longest tables until RANKING_ROWS_KEPT remain. An address that returns
 * then starts a new row.
 * Threads: one at a time. */
#pragma once

#include "base/error.h"
#include "detect/report.h"

enum { RANKING_ROWS_KEPT = 100000, RANKING_ROWS_MAX = 120000 };

/* Windows of different lengths hold the same packets, so a row adds up one length only. An address is listed
 * with the length at which it had the most peers. */
struct ranking_row {
    struct finding peak; /* From the window with the most peers, but packets and bytes are sums over all. */
    int64_t length_seconds;
    int64_t start_seconds, end_seconds; /* Of its first window, and of its last. */
    uint64_t n_windows; /* 0 for the finding of a window that is still open, which has a row of its own. */
};

struct ranking_list {
    const struct ranking_row **rows; /* By type, then most peers, then address. */
    size_t n_rows;
    size_t n_by_type[N_FINDING_TYPES];
    uint64_t n_left_out; /* Findings that lost their row. */
};

struct ranking;

int ranking_create(struct ranking **out, struct error *err);
struct ranking *ranking_copy(const struct ranking *ranking); /* NULL without memory. */
void ranking_free(struct ranking *ranking);

/* An early finding stays only if its window's final report confirms it. */
void ranking_add(struct ranking *ranking, const struct report *report);

/* Takes a look into an open window, for the counts so far of the addresses that have been reported. */
void ranking_update_open(struct ranking *ranking, const struct report *look);

/* In ROWS_ALL, an open window stands for an address only if no closed one does. */
enum ranking_rows { ROWS_ALL, ROWS_OPEN, ROWS_CLOSED };

/* The list is valid until the next call on the ranking. */
struct ranking_list ranking_sort(struct ranking *ranking, enum ranking_rows which);
