#include "sketches/count_min.h"
#include "tests/sketches/support.h"

#include <stdlib.h>
#include <string.h>

enum { N_KEYS = 5000, N_PACKETS = 60000 };

static struct count_min make(uint32_t width) {
    return (struct count_min){allocate(1, count_min_bytes(width)), width};
}

/* Packets of a few elephants and many mice. `truth` may be NULL. */
static void add_traffic(struct count_min *cm, uint64_t seed, struct volume *truth) {
    struct rng rng = {seed};
    for (size_t i = 0; i < N_PACKETS; i++) {
        uint32_t key = (uint32_t)pow(N_KEYS, rng_unit(&rng));
        struct volume packet = {1, 60 + rng_below(&rng, 1441)};
        count_min_add(cm, id_of(1, key), packet);
        if (truth) volume_add(&truth[key], packet);
    }
}

static void check_bounds(const struct count_min *cm, const struct volume *truth, uint32_t width) {
    struct volume total = {0};
    for (uint32_t key = 0; key < N_KEYS; key++) volume_add(&total, truth[key]);
    double epsilon = M_E / width, n_too_low = 0, n_too_many_packets = 0, n_too_many_bytes = 0;
    for (uint32_t key = 0; key < N_KEYS; key++) {
        struct volume estimate = count_min_estimate(cm, id_of(1, key));
        n_too_low += estimate.packets < truth[key].packets || estimate.bytes < truth[key].bytes;
        n_too_many_packets +=
            (double)(estimate.packets - truth[key].packets) > epsilon * (double)total.packets;
        n_too_many_bytes += (double)(estimate.bytes - truth[key].bytes) > epsilon * (double)total.bytes;
    }
    CU_ASSERT_EQUAL(n_too_low, 0);
    CU_ASSERT(fmax(n_too_many_packets, n_too_many_bytes) <= N_KEYS * exp(-COUNT_MIN_DEPTH));
}

TEST(count_min_is_never_too_low_and_rarely_more_than_epsilon_too_high) {
    for (uint32_t width = 1; width <= 4096; width *= 8) {
        struct volume truth[N_KEYS] = {0};
        struct count_min cm = make(width);
        add_traffic(&cm, width, truth);
        check_bounds(&cm, truth, width);
        free(cm.cells);
    }
}

/* Also for ids with equal low bits, which is what one shard of a synopsis gives it. */
TEST(count_min_s_rows_collide_independently) {
    enum { WIDTH = 1024, N_HELD = 256, N_ASKED = 100000 };
    struct count_min cm = make(WIDTH);
    for (uint32_t key = 0; key < N_HELD; key++) count_min_add(&cm, id_of(2, key) << 6, (struct volume){1, 1});
    double n_mistaken = 0;
    for (uint32_t key = N_HELD; key < N_HELD + N_ASKED; key++)
        n_mistaken += count_min_estimate(&cm, id_of(2, key) << 6).packets > 0;
    CU_ASSERT(n_mistaken <= binomial_max(N_ASKED, pow((double)N_HELD / WIDTH, COUNT_MIN_DEPTH)));
    free(cm.cells);
}

TEST(count_min_merges_exactly_into_the_same_or_a_smaller_width) {
    for (uint32_t width = 1; width <= 512; width *= 8) {
        struct count_min whole = make(width), into = make(width), from = make(512);
        add_traffic(&whole, 3, NULL);
        add_traffic(&whole, 4, NULL);
        add_traffic(&into, 3, NULL);
        add_traffic(&from, 4, NULL);
        count_min_merge(&into, &from);
        CU_ASSERT(memcmp(into.cells, whole.cells, count_min_bytes(width)) == 0);
        free(whole.cells);
        free(into.cells);
        free(from.cells);
    }
}

TEST(count_min_merged_into_a_wider_one_keeps_the_bounds_of_the_narrower) {
    struct volume truth[N_KEYS] = {0};
    struct count_min wide = make(2048), narrow = make(128);
    add_traffic(&wide, 5, truth);
    add_traffic(&narrow, 6, truth);
    count_min_merge(&wide, &narrow);
    check_bounds(&wide, truth, narrow.width);
    free(wide.cells);
    free(narrow.cells);
}
