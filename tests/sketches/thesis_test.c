/* The thesis's clock. */
#include "tests/sketches/algorithm_3.h"
#include "tests/sketches/exact_degrees.h"
#include "tests/support/views.h"

#include <stdlib.h>

enum { N_X = 1000, N_Y = 1000, AMPLE_M = N_Y + 1 };

enum stream { BELL, EVEN, SKEWED, DRIFTING, N_STREAMS };

struct experiment {
    struct store_fixture fixture;
    size_t kind;
    struct algorithm_3 reference;
    struct rng rng;
    uint32_t degrees[N_X];
    bool has_met[N_X][N_Y];
    struct merged_view view;
};

static struct experiment *begin(size_t kind, uint32_t m, uint64_t w) {
    struct experiment *experiment = allocate(1, sizeof *experiment);
    fixture_open(&experiment->fixture, (struct fixture_options){32 << 20, m, .bucket_entries = w});
    experiment->kind = kind;
    experiment->reference = algorithm_3_start(N_X, m, w);
    experiment->rng.state = m * w;
    return experiment;
}

static void end(struct experiment *experiment) {
    algorithm_3_release(&experiment->reference);
    fixture_close(&experiment->fixture);
    merged_view_release(&experiment->view);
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
    struct exact_degrees *table = &experiment->fixture.tables[experiment->kind];
    for (size_t i = 0; i < n_pairs; i++) {
        uint32_t x = draw_x(stream, experiment->reference.i, &experiment->rng);
        uint32_t y = rng_below(&experiment->rng, x % 4 ? N_Y : 5);
        exact_degrees_add(table, exact_degrees_key(table, x), y);
        algorithm_3_read(&experiment->reference, x,
                         contact_peer(table->sightings.items[table->sightings.n - 1].contact));
        experiment->degrees[x] += !experiment->has_met[x][y];
        experiment->has_met[x][y] = true;
    }
    exact_degrees_flush(table);
}

static size_t count_hosts(const struct experiment *experiment) {
    const struct synopsis *synopsis = experiment->fixture.tables[experiment->kind].synopsis;
    size_t n_hosts = 0;
    synopses_digest(&synopsis, 1, &n_hosts);
    return n_hosts;
}

/* One with no packets if the synopsis does not hold x. It is valid until the next call. */
static struct tuple tuple_of(struct experiment *experiment, uint32_t x) {
    const struct exact_degrees *table = &experiment->fixture.tables[experiment->kind];
    struct host_key key = exact_degrees_key(table, x);
    view_all(&experiment->view, (const struct synopsis *const *)&table->synopsis, 1, shard_of(key.id));
    return view_tuple_of(&experiment->view, &key);
}

static bool has_peer(const struct tuple *tuple, uint32_t peer) {
    for (uint32_t i = 0; i < tuple->n_contacts; i++)
        if (contact_peer(tuple->contacts[i]) == peer) return true;
    return false;
}

static bool is_as_in_reference(struct experiment *experiment, uint32_t x) {
    const struct thesis_tuple *expected = &experiment->reference.d[x];
    struct tuple tuple = tuple_of(experiment, x);
    bool is_held = tuple.volumes[SENT].packets;
    if (!expected->is_held || !is_held) return is_held == expected->is_held;
    for (size_t k = 0; k < expected->y.n; k++)
        if (!has_peer(&tuple, expected->y.items[k])) return false;
    return tuple.n_contacts == expected->y.n && tuple.level + 1U == expected->l &&
           merged_view_lost(&experiment->view, tuple.key.id, tuple.credit).peers == expected->delta;
}

static void check_against_reference(struct experiment *experiment) {
    size_t n_different = 0, n_held = 0;
    for (uint32_t x = 0; x < N_X; x++) {
        n_different += !is_as_in_reference(experiment, x);
        n_held += experiment->reference.d[x].is_held;
    }
    CU_ASSERT_EQUAL(n_different, 0);
    CU_ASSERT_EQUAL(count_hosts(experiment), n_held);
}

TEST(the_synopsis_equals_algorithm_3_tuple_for_tuple) {
    static const uint32_t sample_sizes[] = {2, 3, 10, 50, AMPLE_M}, buckets[] = {7, 100, 256, 1000};
    for (size_t i = 0; i < COUNT_OF(sample_sizes) * COUNT_OF(buckets); i++) {
        uint32_t w = buckets[i % COUNT_OF(buckets)];
        struct experiment *experiment = begin(i / 2 % 2, sample_sizes[i / COUNT_OF(buckets)], w);
        /* Each comparison falls on the first pair of a bucket. */
        read_pairs(experiment, EVEN, 1);
        for (enum stream stream = 0; stream < N_STREAMS; stream++) {
            read_pairs(experiment, stream, (size_t)5000 / w * w);
            check_against_reference(experiment);
        }
        end(experiment);
    }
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
        size_t most_tuples = 0;
        for (size_t i = 0; i < N; i += W) {
            read_pairs(experiment, stream, i ? W : W - 1);
            size_t n_tuples = count_hosts(experiment);
            most_tuples = MAX_OF(most_tuples, n_tuples);
        }
        /* Which is Theorem 5 for every gamma at once. */
        size_t n_out_of_bounds = 0;
        for (uint32_t x = 0; x < N_X; x++) {
            uint32_t v = tuple_of(experiment, x).n_contacts;
            n_out_of_bounds += v > experiment->degrees[x] || v + epsilon * N <= experiment->degrees[x];
        }
        CU_ASSERT_EQUAL(n_out_of_bounds, 0);
        CU_ASSERT((double)most_tuples <= log(epsilon * N) / epsilon);
        audit_table(&experiment->fixture, NARROW);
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
            struct tuple tuple = tuple_of(experiment, x);
            n_sampled += tuple.level > 0;
            n_missing += experiment->degrees[x] > epsilon_n && !tuple.volumes[SENT].packets;
        }
        CU_ASSERT(n_sampled > 0);
        CU_ASSERT_EQUAL(n_missing, 0);
        end(experiment);
    }
}

TEST(a_bucket_too_large_for_the_memory_raises_the_floor_instead) {
    struct store_fixture fixture;
    fixture_open(&fixture, (struct fixture_options){STORE_BYTES_MIN, AMPLE_M, .bucket_entries = 1000000});
    for (size_t kind = NARROW; kind <= WIDE; kind++) {
        exact_degrees_add_keys(&fixture.tables[kind], 0, 10000, 3);
        audit_table(&fixture, kind);
        CU_ASSERT(synopsis_floor(fixture.tables[kind].synopsis) > 0);
    }
    fixture_close(&fixture);
}

/* The audit holds the ranges to their promise, and a key that is gone has only the floor for its range. */
TEST(the_floor_covers_the_sampled_keys_that_a_full_memory_evicts) {
    enum { N_KEYS = 600, N_PEERS = 200 };
    struct store_fixture fixture;
    fixture_open(&fixture, (struct fixture_options){STORE_BYTES_MIN, AMPLE_M, .bucket_entries = 1000000});
    exact_degrees_add_keys(&fixture.tables[NARROW], 0, N_KEYS, N_PEERS);
    struct audit audit = audit_table(&fixture, NARROW);
    CU_ASSERT(audit.n_held < audit.n_sampled);
    fixture_close(&fixture);
}

/* The clock stops just short of the keys' peers, so only an estimate that is too low can drop one. */
TEST(a_bucket_does_not_take_at_face_value_a_sample_that_memory_cut) {
    enum { N_KEYS = 400, N_PEERS = 60, W = 4000 };
    struct store_fixture fixture;
    fixture_open(&fixture, (struct fixture_options){STORE_BYTES_MIN, AMPLE_M, .bucket_entries = W});
    struct exact_degrees *table = &fixture.tables[NARROW];
    exact_degrees_add_keys(table, 0, N_KEYS, N_PEERS);
    while (table->sightings.n < (size_t)N_PEERS * W) exact_degrees_add(table, exact_degrees_key(table, 0), 0);
    /* Only the fuller shards cut their samples. */
    struct audit audit = audit_table(&fixture, NARROW);
    CU_ASSERT(audit.n_sampled > N_KEYS / 4 && audit.n_held == N_KEYS);
    CU_ASSERT_EQUAL(synopsis_floor(table->synopsis), N_PEERS - 1);
    fixture_close(&fixture);
}
