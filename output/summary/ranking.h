/* The findings of a run, one row for each address and type however many windows it spans.
 *
 * Memory: at most RANKING_ROWS_MAX rows, about 25 MiB, touched as needed. When they are full, the rows
 * with the fewest peers leave the longest tables until RANKING_ROWS_KEPT remain. An address that returns
 * then starts a new row.
 * Threads: one at a time. */
#pragma once

#include "base/error.h"
#include "detect/report.h"

enum { RANKING_ROWS_KEPT = 100000, RANKING_ROWS_MAX = 120000, RANKING_HISTORY_WINDOWS = 12 };

/* Windows of different lengths hold the same packets, so a row adds up one length only. An address is listed
 * with the length at which it had the most peers. */
struct ranking_row {
    struct finding peak; /* From the window with the most peers, but packets and bytes are sums over all. */
    int64_t length_seconds;
    int64_t start_seconds, end_seconds; /* Of its first window, and of its last. */
    uint64_t n_windows; /* 0 for the finding of a window that is still open, which has a row of its own. */
    uint32_t
        history[RANKING_HISTORY_WINDOWS]; /* Peers in its last window and those before; 0 if not reported. */
};

/* A bit for each value of an address's first 16 bits, the lowest value in the highest bit of the first byte.
 */
struct ranking_areas {
    uint8_t bits[N_FAMILIES][(1 << 16) / 8];
};

struct ranking_list {
    const struct ranking_row **rows; /* By type, then most peers, then address. */
    size_t n_rows;
    size_t n_by_type[N_FINDING_TYPES];
    uint64_t n_left_out;                        /* Findings that lost their row. */
    const struct ranking_areas *left_out_areas; /* Where they were. */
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

/* Shortens the longest tables of a list until it has `n_most` rows. Those that were reported last stay, but
 * lose their order. `n_by_type` still counts all. */
void ranking_keep_latest(const struct ranking *ranking, struct ranking_list *list, size_t n_most);

/* The row of an open window for the same address, type and length, which may be `row` itself, or NULL. */
const struct ranking_row *ranking_open_row(const struct ranking *ranking, const struct ranking_row *row);

/* The `peak` that a row would have if that open window closed now. */
struct finding ranking_peak_so_far(const struct ranking_row *row, const struct ranking_row *open);
