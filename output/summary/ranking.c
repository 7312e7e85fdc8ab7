/* The rows lie in one array. An open-addressed index finds them by type and address, so the rows of one
 * address at several window lengths are met on one walk. */
#include "output/summary/ranking.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { N_SLOTS = 1 << 18 };

struct ranking {
    uint64_t hash_key; /* Random, so that no traffic can crowd the index. No result depends on it. */
    uint64_t n_left_out;
    struct ranking_areas left_out_areas;
    size_t n_rows, n_open_rows;
    uint32_t slots[N_SLOTS]; /* A row's number plus one, or 0. */
    struct ranking_row rows[RANKING_ROWS_MAX];
    const struct ranking_row *sorted[RANKING_ROWS_MAX];
};

int ranking_create(struct ranking **out, struct error *err) {
    struct ranking *ranking = calloc(1, sizeof *ranking);
    if (!ranking) return error_set(err, "no memory for the report; lower --memory, or use --format json");
    if (getrandom(&ranking->hash_key, sizeof ranking->hash_key, GRND_NONBLOCK) < 0)
        ranking->hash_key = (uintptr_t)ranking;
    *out = ranking;
    return 0;
}

struct ranking *ranking_copy(const struct ranking *ranking) {
    struct ranking *copy = malloc(sizeof *copy);
    return copy ? memcpy(copy, ranking,
                         offsetof(struct ranking, rows) + ranking->n_rows * sizeof ranking->rows[0])
                : NULL;
}

void ranking_free(struct ranking *ranking) {
    free(ranking);
}

static size_t first_slot(const struct ranking *ranking, const struct finding *finding) {
    const struct ipv6 *bits = &finding->address.bits;
    return XXH3_64bits_withSeed(bits, sizeof *bits, ranking->hash_key) % N_SLOTS;
}

static bool same_subject(const struct finding *a, const struct finding *b) {
    return a->type == b->type && prefix_compare(&a->address, &b->address) == 0;
}

static bool is_open(const struct ranking_row *row) {
    return row->n_windows == 0;
}

/* The slot of that row, or the empty one where it belongs. */
static size_t find_slot(const struct ranking *ranking, const struct ranking_row *wanted) {
    for (size_t i = first_slot(ranking, &wanted->peak);; i = (i + 1) % N_SLOTS) {
        if (ranking->slots[i] == 0) return i;
        const struct ranking_row *row = &ranking->rows[ranking->slots[i] - 1];
        if (row->length_seconds == wanted->length_seconds && is_open(row) == is_open(wanted) &&
            same_subject(&row->peak, &wanted->peak))
            return i;
    }
}

static void rebuild_index(struct ranking *ranking) {
    memset(ranking->slots, 0, sizeof ranking->slots);
    for (size_t i = 0; i < ranking->n_rows; i++)
        ranking->slots[find_slot(ranking, &ranking->rows[i])] = (uint32_t)i + 1;
}

static int compare_rows(const void *left, const void *right) {
    const struct ranking_row *a = left, *b = right;
    if (a->peak.type != b->peak.type) return COMPARE(a->peak.type, b->peak.type);
    if (a->peak.peers != b->peak.peers) return COMPARE(b->peak.peers, a->peak.peers);
    int by_address = prefix_compare(&a->peak.address, &b->peak.address);
    return by_address != 0 ? by_address : COMPARE(a->length_seconds, b->length_seconds);
}

static int compare_row_pointers(const void *left, const void *right) {
    return compare_rows(*(const struct ranking_row *const *)left, *(const struct ranking_row *const *)right);
}

/* So that a flood of findings of one type evicts no other type. */
static void shorten_longest_tables(size_t n_by_type[static N_FINDING_TYPES], size_t n_to_lose) {
    for (; n_to_lose > 0; n_to_lose--) {
        size_t longest = 0;
        for (size_t type = 1; type < N_FINDING_TYPES; type++)
            if (n_by_type[type] > n_by_type[longest]) longest = type;
        n_by_type[longest]--;
    }
}

/* A prefix that is wider than an area marks its first. */
static void mark_area(struct ranking_areas *areas, const struct prefix *address) {
    uint64_t area = address->bits.high >> 48;
    areas->bits[address->family][area / 8] |= (uint8_t)(0x80 >> area % 8);
}

static void evict_rows(struct ranking *ranking) {
    size_t places[N_FINDING_TYPES] = {0}, n_kept = 0;
    for (size_t i = 0; i < ranking->n_rows; i++) places[ranking->rows[i].peak.type]++;
    shorten_longest_tables(places, ranking->n_rows - RANKING_ROWS_KEPT);
    qsort(ranking->rows, ranking->n_rows, sizeof ranking->rows[0], compare_rows);
    for (size_t i = 0; i < ranking->n_rows; i++) {
        const struct ranking_row *row = &ranking->rows[i];
        if (places[row->peak.type] > 0) {
            places[row->peak.type]--;
            ranking->rows[n_kept++] = *row;
        } else {
            ranking->n_left_out += row->n_windows;
            if (!is_open(row)) mark_area(&ranking->left_out_areas, &row->peak.address);
            ranking->n_open_rows -= is_open(row);
        }
    }
    ranking->n_rows = n_kept;
    rebuild_index(ranking);
}

static void remove_open_rows(struct ranking *ranking, const struct window_summary *closed) {
    size_t n_kept = 0;
    for (size_t i = 0; i < ranking->n_rows; i++) {
        const struct ranking_row *row = &ranking->rows[i];
        if (!is_open(row) || row->length_seconds != closed->length_seconds) ranking->rows[n_kept++] = *row;
    }
    if (n_kept == ranking->n_rows) return;
    ranking->n_open_rows -= ranking->n_rows - n_kept;
    ranking->n_rows = n_kept;
    rebuild_index(ranking);
}

/* Windows may come in any order, and again as a collector's supplement. */
static void merge_history(struct ranking_row *row, const struct ranking_row *window) {
    int64_t seconds = MAX_OF(window->end_seconds - window->start_seconds, 1);
    int64_t n_newer = (window->end_seconds - row->end_seconds) / seconds;
    for (int64_t age = RANKING_HISTORY_WINDOWS - 1; n_newer > 0 && age >= 0; age--)
        row->history[age] = age >= n_newer ? row->history[age - n_newer] : 0;
    int64_t age = MAX_OF(-n_newer, 0);
    if (age < RANKING_HISTORY_WINDOWS) row->history[age] = MAX_OF(row->history[age], window->history[0]);
}

static void merge_row(struct ranking_row *row, const struct ranking_row *window) {
    merge_history(row, window);
    const struct finding *other = &window->peak;
    bool has_more_ports = other->type == FINDING_PORT_SCAN && other->peers == row->peak.peers &&
                          other->reason.count > row->peak.reason.count;
    struct finding peak = other->peers > row->peak.peers || has_more_ports ? *other : row->peak;
    if (peak.type == FINDING_FLOOD)
        peak.peak = (struct flood_peak){MAX_OF(row->peak.peak.packets, other->peak.packets),
                                        MAX_OF(row->peak.peak.bits, other->peak.bits)};
    peak.packets = row->peak.packets + other->packets;
    peak.bytes = row->peak.bytes + other->bytes;
    if (peak.tool == TOOL_NONE) peak.tool = MAX_OF(row->peak.tool, other->tool);
    peak.evidence_seconds = MAX_OF(row->peak.evidence_seconds, other->evidence_seconds);
    row->peak = peak;
    row->start_seconds = MIN_OF(row->start_seconds, window->start_seconds);
    row->end_seconds = MAX_OF(row->end_seconds, window->end_seconds);
    row->n_windows++;
}

static void add_row(struct ranking *ranking, const struct finding *finding, const struct report *report) {
    const struct window_summary *window = &report->window;
    struct ranking_row fresh = {*finding,
                                window->length_seconds,
                                window->start_seconds,
                                window->end_seconds,
                                report->final,
                                {(uint32_t)MIN_OF(finding->peers, UINT32_MAX)}};
    uint32_t *slot = &ranking->slots[find_slot(ranking, &fresh)];
    if (*slot == 0) {
        ranking->rows[ranking->n_rows++] = fresh;
        ranking->n_open_rows += is_open(&fresh);
        *slot = (uint32_t)ranking->n_rows;
        if (ranking->n_rows == RANKING_ROWS_MAX) evict_rows(ranking);
    } else if (is_open(&fresh)) {
        ranking->rows[*slot - 1] = fresh;
    } else {
        merge_row(&ranking->rows[*slot - 1], &fresh);
    }
}

/* The open rows go first, so that they never push out the rows that replace them. */
void ranking_add(struct ranking *ranking, const struct report *report) {
    if (report->final && ranking->n_open_rows > 0) remove_open_rows(ranking, &report->window);
    for (size_t i = 0; i < report->n_findings; i++) add_row(ranking, &report->findings[i], report);
}

static bool outranks(const struct ranking_row *row, const struct ranking_row *other) {
    return is_open(row) != is_open(other) ? !is_open(row) : compare_rows(row, other) < 0;
}

static bool is_among(const struct ranking_row *row, enum ranking_rows which) {
    return which == ROWS_ALL || is_open(row) == (which == ROWS_OPEN);
}

/* The row that stands for the finding's address and type, or NULL. */
static const struct ranking_row *best_row(const struct ranking *ranking, const struct finding *finding,
                                          enum ranking_rows which) {
    const struct ranking_row *best = NULL;
    for (size_t i = first_slot(ranking, finding); ranking->slots[i] != 0; i = (i + 1) % N_SLOTS) {
        const struct ranking_row *row = &ranking->rows[ranking->slots[i] - 1];
        if (same_subject(&row->peak, finding) && is_among(row, which) && (!best || outranks(row, best)))
            best = row;
    }
    return best;
}

void ranking_update_open(struct ranking *ranking, const struct report *look) {
    for (size_t i = 0; i < look->n_findings; i++) {
        struct finding finding = look->findings[i];
        const struct ranking_row *known = best_row(ranking, &finding, ROWS_ALL);
        if (!known) continue; /* It is not confirmed yet. */
        finding.is_new = is_open(known) && known->peak.is_new;
        add_row(ranking, &finding, look);
    }
}

struct ranking_list ranking_sort(struct ranking *ranking, enum ranking_rows which) {
    struct ranking_list list = {.rows = ranking->sorted,
                                .n_left_out = ranking->n_left_out,
                                .left_out_areas = &ranking->left_out_areas};
    for (size_t i = 0; i < ranking->n_rows; i++) {
        const struct ranking_row *row = &ranking->rows[i];
        if (!is_among(row, which) || best_row(ranking, &row->peak, which) != row) continue;
        list.rows[list.n_rows++] = row;
        list.n_by_type[row->peak.type]++;
    }
    qsort(list.rows, list.n_rows, sizeof(const struct ranking_row *), compare_row_pointers);
    return list;
}

const struct ranking_row *ranking_open_row(const struct ranking *ranking, const struct ranking_row *row) {
    if (ranking->n_open_rows == 0) return NULL;
    struct ranking_row wanted = {.peak = row->peak, .length_seconds = row->length_seconds};
    uint32_t number = ranking->slots[find_slot(ranking, &wanted)];
    return number > 0 ? &ranking->rows[number - 1] : NULL;
}

struct finding ranking_peak_so_far(const struct ranking_row *row, const struct ranking_row *open) {
    struct ranking_row both = *row;
    if (open && open != row) merge_row(&both, open);
    return both.peak;
}

/* Rows with an open window first, and of those the ones that have no other. */
static int64_t recency(const struct ranking *ranking, const struct ranking_row *row) {
    if (is_open(row)) return INT64_MAX;
    return ranking_open_row(ranking, row) ? INT64_MAX - 1 : row->end_seconds;
}

static int compare_recency(const void *left, const void *right, void *ranking) {
    const struct ranking_row *a = *(const struct ranking_row *const *)left;
    const struct ranking_row *b = *(const struct ranking_row *const *)right;
    int64_t a_recency = recency(ranking, a), b_recency = recency(ranking, b);
    return a_recency != b_recency ? COMPARE(b_recency, a_recency) : compare_rows(a, b);
}

void ranking_keep_latest(const struct ranking *ranking, struct ranking_list *list, size_t n_most) {
    if (list->n_rows <= n_most) return;
    size_t places[N_FINDING_TYPES], n_kept = 0;
    memcpy(places, list->n_by_type, sizeof places);
    shorten_longest_tables(places, list->n_rows - n_most);
    qsort_r(list->rows, list->n_rows, sizeof(const struct ranking_row *), compare_recency, (void *)ranking);
    for (size_t i = 0; i < list->n_rows; i++) {
        if (places[list->rows[i]->peak.type] == 0) continue;
        places[list->rows[i]->peak.type]--;
        list->rows[n_kept++] = list->rows[i];
    }
    list->n_rows = n_kept;
}
