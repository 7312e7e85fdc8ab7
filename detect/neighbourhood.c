#include "detect/neighbourhood.h"

#include <stdlib.h>

enum {
    ABOVE_NOISE = 3,
    NEIGHBOURS_MIN = 3,
    /* With no neighbours to go by: a dark /24 draws some thousand sources in five minutes from noise alone.
     */
    LONE_DARK_FACTOR = 40,
};

static int compare_weights(const void *a, const void *b) {
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

static uint32_t median(uint32_t *weights, size_t n) {
    qsort(weights, n, sizeof *weights, compare_weights);
    return weights[n / 2];
}

/* A cheap test that spares the close look: if most of a whole neighbourhood is within ABOVE_NOISE of a cell,
 * so is the median of whichever part of it is watched. */
static bool is_plainly_noise(const uint32_t *neighbourhood, uint32_t weight) {
    uint32_t n_close = 0;
    for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++)
        n_close += (neighbourhood[i] & ~CELL_IS_SUSPECT) > weight / ABOVE_NOISE;
    return n_close > NEIGHBOURHOOD_GROUPS / 2;
}

bool mark_suspects(struct group_weights *weights, enum side side, uint64_t threshold) {
    bool any_marked = false;
    for (size_t first = 0; first < weights->cells.n; first += NEIGHBOURHOOD_GROUPS) {
        uint32_t *cells = &weights->cells.items[first], heaviest = 0;
        for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++) heaviest = MAX_OF(heaviest, cells[i]);
        if (heaviest < threshold || (side == SIDE_DESTINATIONS && is_plainly_noise(cells, heaviest)))
            continue;
        for (size_t i = 0; i < NEIGHBOURHOOD_GROUPS; i++) {
            if (cells[i] < threshold || (side == SIDE_DESTINATIONS && is_plainly_noise(cells, cells[i])))
                continue;
            cells[i] |= CELL_IS_SUSPECT;
            any_marked = true;
        }
    }
    return any_marked;
}

/* In dark space a neighbour that gets nothing counts; elsewhere it may just lie beyond the link. */
uint64_t hot_group_bar(const struct group_weights *weights, const struct rules *rules, enum family family,
                       uint64_t group) {
    const struct prefix_set *dark = rules->settings->dark;
    uint32_t neighbours[NEIGHBOURHOOD_GROUPS];
    size_t n_neighbours = 0;
    for (uint64_t offset = 1; offset < NEIGHBOURHOOD_GROUPS; offset++) {
        struct prefix neighbour = group_prefix(family, group ^ offset);
        uint32_t weight =
            weights->cells.items[group_cell((uint32_t)weights->cells.n, group ^ offset)] & ~CELL_IS_SUSPECT;
        if (dark ? prefix_set_overlaps(dark, &neighbour) : weight > 0) neighbours[n_neighbours++] = weight;
    }
    if (n_neighbours < NEIGHBOURS_MIN) return rules->hot_threshold * (dark ? LONE_DARK_FACTOR : 1);
    uint64_t noise = median(neighbours, n_neighbours);
    return MAX_OF(rules->hot_threshold, ABOVE_NOISE * noise);
}
