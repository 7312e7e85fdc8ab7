#include "sketches/lossy_counting.h"
#include "tests/sketches/support.h"

enum { N_KEYS = 4096, N_DRAWS = 30000 };

enum stream { SKEWED, EVEN, ROUND_ROBIN, HEAVY_ONLY_LATE, HEAVY_ONLY_EARLY, N_STREAMS };

struct truth {
    uint64_t weights[N_KEYS], total;
};

static uint32_t draw_key(enum stream stream, uint32_t i, struct rng *rng) {
    switch (stream) {
    case SKEWED: return (uint32_t)pow(N_KEYS, rng_unit(rng)) - 1;
    case ROUND_ROBIN: return i % 65;
    case HEAVY_ONLY_LATE: return rng_below(rng, i > N_DRAWS / 10 * 9 ? 3 : N_KEYS);
    case HEAVY_ONLY_EARLY: return rng_below(rng, i < N_DRAWS / 10 ? 3 : N_KEYS);
    default: return rng_below(rng, N_KEYS);
    }
}

/* Key 0 has the id 0, which is also what an empty slot holds. */
static uint32_t id_for(uint32_t key) {
    return key * 0x9e3779b1U;
}

static struct lossy_counting make(uint32_t capacity, bool has_labels) {
    struct lossy_counting lossy;
    struct error err;
    CU_ASSERT_FATAL(lossy_counting_init(&lossy, capacity, has_labels, &err) == 0);
    return lossy;
}

/* A sketch without labels is fed through the packet path, where a weight may be 0. */
static void add_stream(struct lossy_counting *lossy, struct truth *truth, enum stream stream, uint64_t seed) {
    struct rng rng = {seed};
    for (uint32_t i = 0; i < N_DRAWS; i++) {
        uint32_t key = draw_key(stream, i, &rng), id = id_for(key);
        uint32_t weight = lossy->labels ? (uint32_t)pow(1500, rng_unit(&rng)) : rng_below(&rng, 3);
        struct prefix label = prefix_from_ipv4(key);
        if (lossy->labels)
            lossy_counting_add(lossy, id, &label, weight);
        else
            lossy_counting_add_each(lossy, &id, &weight, 1);
        truth->weights[key] += weight;
        truth->total += weight;
    }
}

static struct lossy_item item_of(const struct lossy_counting *lossy, uint32_t key) {
    for (uint32_t i = 0; i < lossy->n_items; i++) {
        if (lossy->items[i].id != id_for(key)) continue;
        struct prefix label = prefix_from_ipv4(key);
        if (lossy->labels) CU_ASSERT_EQUAL(prefix_compare(&lossy->labels[i], &label), 0);
        return lossy->items[i];
    }
    return (struct lossy_item){.missed = lossy->bucket};
}

/* Theorem 1: no count is too high, or more than epsilon * N too low, so every frequent item is held.
 * Theorem 2 allows log(epsilon * N) / epsilon items; the sketch promises 2 / epsilon. */
static void check_theorems(const struct lossy_counting *lossy, const struct truth *truth) {
    double epsilon = 2.0 / lossy->capacity, n = (double)truth->total;
    size_t n_out_of_bounds = 0;
    for (uint32_t key = 0; key < N_KEYS; key++) {
        struct lossy_item item = item_of(lossy, key);
        n_out_of_bounds += item.count > truth->weights[key] ||
                           item.count + item.missed < truth->weights[key] || item.missed > lossy->bucket;
    }
    CU_ASSERT_EQUAL(n_out_of_bounds, 0);
    CU_ASSERT((double)lossy->bucket <= epsilon * n);
    CU_ASSERT(lossy->n_items <= lossy->capacity && lossy->n_items <= log(epsilon * n) / epsilon);
}

TEST(lossy_counting_keeps_theorems_1_and_2_with_and_without_labels) {
    static const uint32_t capacities[] = {2, 7, 64, 512};
    for (size_t i = 0; i < 2 * COUNT_OF(capacities); i++) {
        struct lossy_counting lossy = make(capacities[i / 2], i % 2);
        for (enum stream stream = 0; stream < N_STREAMS; stream++) {
            struct truth truth = {0};
            add_stream(&lossy, &truth, stream, i);
            check_theorems(&lossy, &truth);
            lossy_counting_clear(&lossy);
        }
        lossy_counting_release(&lossy);
    }
}

TEST(lossy_counting_is_exact_until_its_table_is_full) {
    struct lossy_counting lossy = make(65, false), merged = make(65, false);
    struct truth truth = {0};
    add_stream(&lossy, &truth, ROUND_ROBIN, 0);
    lossy_counting_merge(&merged, &lossy);
    lossy_counting_merge(&merged, &lossy);
    CU_ASSERT_EQUAL(merged.bucket, 0);
    for (uint32_t key = 0; key < 65; key++)
        CU_ASSERT_EQUAL(item_of(&merged, key).count, 2 * truth.weights[key]);
    lossy_counting_release(&lossy);
    lossy_counting_release(&merged);
}

TEST(merges_of_merges_keep_the_bounds_for_all_streams_together) {
    for (uint32_t capacity = 8; capacity <= 512; capacity *= 4) {
        struct lossy_counting day = make(capacity, true), hour = make(capacity, true),
                              tick = make(capacity, true);
        struct truth truth = {0};
        for (uint32_t i = 1; i <= 12; i++) {
            add_stream(&tick, &truth, i % N_STREAMS, i);
            lossy_counting_merge(&hour, &tick);
            lossy_counting_clear(&tick);
            if (i % 3) continue;
            lossy_counting_merge(&day, &hour);
            lossy_counting_clear(&hour);
            check_theorems(&day, &truth);
        }
        add_stream(&day, &truth, EVEN, 0);
        check_theorems(&day, &truth);
        lossy_counting_release(&day);
        lossy_counting_release(&hour);
        lossy_counting_release(&tick);
    }
}
