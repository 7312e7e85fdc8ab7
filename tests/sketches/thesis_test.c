/* The thesis's clock. */
#include "base/isa.h"
#include "tests/sketches/algorithm_3.h"
#include "tests/sketches/exact_degrees.h"

#include <stdlib.h>

enum { N_X = 1000, N_Y = 1000, AMPLE_M = N_Y + 1 };

enum stream { BELL, EVEN, SKEWED, DRIFTING, N_STREAMS };

struct experiment {
    struct bench bench;
    size_t kind;
    struct algorithm_3 reference;
    struct rng rng;
    uint32_t degrees[N_X];
    bool has_met[N_X][N_Y];
    size_t most_tuples;
};

static struct experiment *begin(size_t kind, uint32_t m, uint64_t w) {
    struct experiment *experiment = allocate(1, sizeof *experiment);
    bench_open(&experiment->bench, (struct store_options){32 << 20, m, w});
    experiment->kind = kind;
    experiment->reference = algorithm_3_start(N_X, m, w);
    experiment->rng.state = m * w;
    return experiment;
}

static void end(struct experiment *experiment) {
    algorithm_3_release(&experiment->reference);
    bench_close(&experiment->bench);
    free(experiment);
}

static uint32_t draw_x(enum stream stream, uint64_t i, struct rng *rng) {
    uint32_t sum = 0;
    switch (stream) {
    case EVEN: return rng_below(rng, N_X);
    case SKEWED: return (uint32_t)pow(N_X, rng_unit(rng));
    case DRIFTING: return (uint32_t)((i / 40 + rng_below(rng, 8)) % N_X);
    default:
        for (size_t term = 0; term < 12; term++) sum += rng_below(rng, 30);
        return sum;
    }
}

static void read_pairs(struct experiment *experiment, enum stream stream, size_t n_pairs) {
    struct exact_degrees *exact_degrees = &experiment->bench.ledgers[experiment->kind];
    for (size_t i = 0; i < n_pairs; i++) {
        uint32_t x = draw_x(stream, experiment->reference.i, &experiment->rng);
        uint32_t y = rng_below(&experiment->rng, x % 4 ? N_Y : 5);
        exact_degrees_add(exact_degrees, exact_degrees_key(exact_degrees, x), y);
        algorithm_3_read(&experiment->reference, x,
                         exact_degrees->sightings.items[exact_degrees->sightings.n - 1].peer);
        experiment->degrees[x] += !experiment->has_met[x][y];
        experiment->has_met[x][y] = true;
    }
    exact_degrees_flush(exact_degrees);
    experiment->most_tuples = MAX_OF(experiment->most_tuples, synopsis_size(exact_degrees->synopsis));
}

/* One with no packets if the synopsis does not hold x. */
static struct tuple_view tuple_of(const struct experiment *experiment, uint32_t x) {
    const struct exact_degrees *exact_degrees = &experiment->bench.ledgers[experiment->kind];
    struct synopsis_key key = exact_degrees_key(exact_degrees, x);
    for (uint32_t position = 0; position < synopsis_n_tuples(exact_degrees->synopsis, shard_of(key.id));
         position++) {
        struct tuple_view tuple = synopsis_tuple(exact_degrees->synopsis, shard_of(key.id), position);
        if (tuple.key.id == key.id && ipv6_equal(tuple.key.address, key.address)) return tuple;
    }
    return (struct tuple_view){0};
}

static bool tuples_equal(const struct tuple_view *tuple, const struct thesis_tuple *expected) {
    if (!expected->is_held || !tuple->volume.packets) return !expected->is_held && !tuple->volume.packets;
    for (size_t k = 0; k < expected->y.n; k++)
        if (!peer_set_evidence(&tuple->peers, expected->y.items[k])) return false;
    return tuple->peers.count == expected->y.n && tuple->peers.level + 1U == expected->l &&
           tuple->lost == expected->delta;
}

static void check_against_reference(const struct experiment *experiment) {
    size_t n_different = 0, n_held = 0;
    for (uint32_t x = 0; x < N_X; x++) {
        struct tuple_view tuple = tuple_of(experiment, x);
        n_different += !tuples_equal(&tuple, &experiment->reference.d[x]);
        n_held += experiment->reference.d[x].is_held;
    }
    CU_ASSERT_EQUAL(n_different, 0);
    CU_ASSERT_EQUAL(synopsis_size(experiment->bench.ledgers[experiment->kind].synopsis), n_held);
}

TEST(the_synopsis_equals_algorithm_3_tuple_for_tuple_on_every_instruction_set) {
    static const uint32_t sample_sizes[] = {2, 3, 10, 50, AMPLE_M}, buckets[] = {7, 100, 256, 1000};
    const enum isa best = isa_in_use();
    for (size_t i = 0; i < COUNT_OF(sample_sizes) * COUNT_OF(buckets); i++) {
        uint32_t w = buckets[i % COUNT_OF(buckets)];
        isa_use(isa_is_supported(i % N_ISAS) ? i % N_ISAS : best);
        struct experiment *experiment = begin(i / 2 % 2, sample_sizes[i / COUNT_OF(buckets)], w);
        /* Each comparison falls on the first pair of a bucket. */
        read_pairs(experiment, EVEN, 1);
        for (enum stream stream = 0; stream < N_STREAMS; stream++) {
            read_pairs(experiment, stream, (size_t)5000 / w * w);
            check_against_reference(experiment);
        }
        end(experiment);
    }
    isa_use(best);
}

TEST(the_last_bucket_is_not_pruned) {
    struct experiment *experiment = begin(NARROW, AMPLE_M, 100);
    read_pairs(experiment, EVEN, 1000);
    check_against_reference(experiment);
    end(experiment);
}

TEST(with_ample_samples_nothing_is_missed_and_few_tuples_are_kept_by_theorems_5_and_6) {
    enum { N = 40000, W = 1000 };
    const double epsilon = 1.0 / W;
    for (enum stream stream = 0; stream < N_STREAMS; stream++) {
        struct experiment *experiment = begin(NARROW, AMPLE_M, W);
        /* The synopsis is largest just before a bucket ends. */
        for (size_t i = 0; i < N; i += W) read_pairs(experiment, stream, i ? W : W - 1);
        /* Which is Theorem 5 for every gamma at once. */
        size_t n_out_of_bounds = 0;
        for (uint32_t x = 0; x < N_X; x++) {
            uint32_t v = tuple_of(experiment, x).peers.count;
            n_out_of_bounds += v > experiment->degrees[x] || v + epsilon * N <= experiment->degrees[x];
        }
        CU_ASSERT_EQUAL(n_out_of_bounds, 0);
        CU_ASSERT((double)experiment->most_tuples <= log(epsilon * N) / epsilon);
        audit_exact_degrees(&experiment->bench, NARROW);
        end(experiment);
    }
}

TEST(with_samples_just_over_epsilon_n_every_frequent_x_is_still_held_by_theorem_7) {
    enum { N = 30000 };
    for (uint32_t epsilon_n = 2; epsilon_n <= 30; epsilon_n += 7) {
        struct experiment *experiment = begin(NARROW, epsilon_n + 1, N / epsilon_n);
        read_pairs(experiment, SKEWED, N);
        size_t n_sampled = 0, n_missing = 0;
        for (uint32_t x = 0; x < N_X; x++) {
            struct tuple_view tuple = tuple_of(experiment, x);
            n_sampled += tuple.peers.level > 0;
            n_missing += experiment->degrees[x] > epsilon_n && !tuple.volume.packets;
        }
        CU_ASSERT(n_sampled > 0);
        CU_ASSERT_EQUAL(n_missing, 0);
        end(experiment);
    }
}

TEST(a_bucket_too_large_for_the_memory_raises_the_floor_instead) {
    struct bench bench;
    bench_open(&bench, (struct store_options){STORE_BYTES_MIN, AMPLE_M, 1000000});
    for (size_t kind = NARROW; kind <= WIDE; kind++) {
        exact_degrees_add_keys(&bench.ledgers[kind], 0, 10000, 3);
        audit_exact_degrees(&bench, kind);
        CU_ASSERT(synopsis_floor(bench.ledgers[kind].synopsis) > 0);
    }
    bench_close(&bench);
}

/* The audit holds the ranges to their promise, and a key that is gone has only the floor for its range. */
TEST(the_floor_covers_the_sampled_keys_that_a_full_memory_evicts) {
    enum { N_KEYS = 600, N_PEERS = 200 };
    struct bench bench;
    bench_open(&bench, (struct store_options){STORE_BYTES_MIN, AMPLE_M, 1000000});
    exact_degrees_add_keys(&bench.ledgers[NARROW], 0, N_KEYS, N_PEERS);
    CU_ASSERT_EQUAL(audit_exact_degrees(&bench, NARROW).n_sampled, N_KEYS);
    CU_ASSERT(synopsis_size(bench.ledgers[NARROW].synopsis) < N_KEYS);
    bench_close(&bench);
}

/* The clock stops just short of the keys' peers, so only an estimate that is too low can drop one. */
TEST(a_bucket_does_not_take_at_face_value_a_sample_that_memory_cut) {
    enum { N_KEYS = 400, N_PEERS = 60, W = 4000 };
    struct bench bench;
    bench_open(&bench, (struct store_options){STORE_BYTES_MIN, AMPLE_M, W});
    struct exact_degrees *exact_degrees = &bench.ledgers[NARROW];
    exact_degrees_add_keys(exact_degrees, 0, N_KEYS, N_PEERS);
    while (exact_degrees->sightings.n < (size_t)N_PEERS * W)
        exact_degrees_add(exact_degrees, exact_degrees_key(exact_degrees, 0), 0);
    CU_ASSERT_EQUAL(audit_exact_degrees(&bench, NARROW).n_sampled, N_KEYS);
    CU_ASSERT_EQUAL(synopsis_floor(exact_degrees->synopsis), N_PEERS - 1);
    bench_close(&bench);
}
