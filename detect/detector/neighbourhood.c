#include "detect/detector/neighbourhood.h"

#include <stdlib.h>

enum {
    ABOVE_NOISE = 3,
    NEIGHBOURS_MIN = 3,
    TYPICAL_CELLS = 5,
    /* With no neighbours to go by: noise alone can bring a dark /24 thousands of sources in five minutes. */
    LONE_DARK_FACTOR = 40,
};

static int compare_weights(const void *a, const void *b) {
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

static uint32_t median(uint32_t *weights, size_t n) {
    qsort(weights, n, sizeof *weights, compare_weights);
    return weights[n / 2];
}

/* A cheap test that spares the close look: a hot group is two thirds of a threshold or more above noise. */
static bool is_plainly_noise(const uint32_t *neighbourhood, uint32_t weight, uint64_t threshold) {
    uint32_t close = weight - (uint32_t)MAX_OF(threshold - threshold / ABOVE_NOISE, weight / 16), n_close = 0;
    for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++) n_close += (neighbourhood[i] & ~CELL_FLAGS) > close;
    return n_close > NEIGHBOURHOOD_GROUPS / 2;
}

static void mark_typical(uint32_t *cells) {
    uint32_t weights[NEIGHBOURHOOD_GROUPS];
    size_t n = 0, n_marked = 0;
    for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++)
        if (cells[i]) weights[n++] = cells[i] & ~CELL_FLAGS;
    uint32_t highest = median(weights, n), lowest = weights[n / 2 - MIN_OF(n / 2, TYPICAL_CELLS - 1)];
    for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS && n_marked < TYPICAL_CELLS; i++) {
        if ((cells[i] & ~CELL_FLAGS) < lowest || (cells[i] & ~CELL_FLAGS) > highest) continue;
        cells[i] |= CELL_IS_TYPICAL;
        n_marked++;
    }
}

static size_t mark_neighbourhood(uint32_t *cells, enum side side, uint64_t threshold) {
    uint32_t heaviest = 0;
    for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++) {
        cells[i] = MIN_OF(cells[i], ~CELL_FLAGS);
        heaviest = MAX_OF(heaviest, cells[i]);
    }
    bool has_noise = side == SIDE_DESTINATIONS;
    if (heaviest < threshold || (has_noise && is_plainly_noise(cells, heaviest, threshold))) return 0;
    size_t n_marked = 0;
    for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++) {
        if (cells[i] < threshold || (has_noise && is_plainly_noise(cells, cells[i], threshold))) continue;
        cells[i] |= CELL_IS_SUSPECT;
        n_marked++;
    }
    if (has_noise) mark_typical(cells);
    return n_marked;
}

size_t mark_suspects(struct group_weights *weights, enum side side, uint64_t threshold) {
    size_t n_marked = 0;
    group_weights_settle(weights);
    for (size_t first = 0; first < weights->cells.n; first += NEIGHBOURHOOD_GROUPS) {
        size_t n_more = mark_neighbourhood(&weights->cells.items[first], side, threshold);
        for (size_t i = first; n_more && i < first + NEIGHBOURHOOD_GROUPS; i++)
            weights->marks.items[i / 64] |= (uint64_t)((weights->cells.items[i] & CELL_FLAGS) != 0) << i % 64;
        n_marked += n_more;
    }
    return n_marked;
}

int compare_group_sizes(const void *a, const void *b) {
    return prefix_compare(&((const struct group_size *)a)->group, &((const struct group_size *)b)->group);
}

/* Weights count pairs, so they are a poor measure of a neighbour's sources: a few scanners that sweep it make
 * it heavy. The typical neighbours were counted exactly. In dark space one that gets nothing counts too;
 * elsewhere it may just lie beyond the link. */
uint64_t hot_group_bar(const struct group_weights *weights, const struct rules *rules,
                       const struct prefix *group, const struct group_size *sizes, size_t n_sizes) {
    const struct prefix_set *dark = rules->settings->dark;
    uint64_t number = group_number(group), typical_peers = 0;
    uint32_t neighbours[NEIGHBOURHOOD_GROUPS];
    size_t n_neighbours = 0;
    for (uint64_t offset = 1; offset < NEIGHBOURHOOD_GROUPS; offset++) {
        struct group_size neighbour = {group_prefix(group->family, number ^ offset), 0};
        uint32_t cell = weights->cells.items[group_cell((uint32_t)weights->cells.n, number ^ offset)];
        if (dark ? !prefix_set_overlaps(dark, &neighbour.group) : !cell) continue;
        neighbours[n_neighbours++] = cell & ~CELL_FLAGS;
        const struct group_size *known =
            cell & CELL_IS_TYPICAL ? bsearch(&neighbour, sizes, n_sizes, sizeof *sizes, compare_group_sizes)
                                   : NULL;
        if (known) typical_peers = MAX_OF(typical_peers, known->peers);
    }
    if (n_neighbours < NEIGHBOURS_MIN) return rules->hot_threshold * (dark ? LONE_DARK_FACTOR : 1);
    uint64_t noise = median(neighbours, n_neighbours);
    if (noise && typical_peers) noise = typical_peers;
    /* A carpet may cover a whole neighbourhood. Outside dark space, only floods bring so many strangers. */
    if (needs_answers(rules->settings)) noise = MIN_OF(noise, rules->hot_threshold);
    return MAX_OF(rules->hot_threshold, ABOVE_NOISE * noise);
}
