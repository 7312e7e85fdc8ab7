/* The history, against a plain map from each client to its attempts. */
#include "detect/history.h"
#include "tests/detect/support.h"
#include "tools/rng.h"

#include <stdlib.h>

enum { SHARD = 5, N_CLIENTS = 60, ATTEMPTS_MAX = 20, DAY_SECONDS = 24 * 3600, SERVICE = 0x10016 };

struct model {
    struct history *history;
    struct history_update update;
    struct {
        struct past_attempt items[ATTEMPTS_MAX];
        size_t n;
    } clients[N_CLIENTS];
};

static struct model *make(size_t memory_bytes) {
    struct model *model = calloc(1, sizeof *model);
    if (!model || history_create(&model->history, memory_bytes, &(struct error){0})) abort();
    return model;
}

static void discard(struct model *model) {
    history_update_release(&model->update);
    history_free(model->history);
    free(model);
}

static uint32_t client_id(uint32_t number) {
    return hash_again(number, 1) / SYNOPSIS_SHARDS * SYNOPSIS_SHARDS + SHARD;
}

/* The first `n_failed` fail. Every third was last tried a minute earlier. */
static void replace(struct model *model, uint32_t number, size_t n, size_t n_failed, int64_t now_seconds) {
    CU_ASSERT(history_update_begin_client(&model->update, client_id(number)) == 0);
    model->clients[number].n = n;
    for (uint32_t i = 0; i < n; i++) {
        uint32_t outcome = i < n_failed ? ATTEMPT_FAILED : ATTEMPT_SUCCEEDED;
        model->clients[number].items[i] = (struct past_attempt){
            contact_make(i, outcome), client_id(number), (uint32_t)(now_seconds - (i % 3 == 2 ? 60 : 0))};
        CU_ASSERT(ARRAY_PUSH(&model->update.attempts, model->clients[number].items[i]) == 0);
    }
}

static void commit(struct model *model, int64_t now_seconds, int64_t oldest_seconds) {
    CU_ASSERT(history_commit(model->history, SHARD, &model->update, now_seconds, oldest_seconds) == 0);
}

static bool is_held(const struct model *model, uint32_t number) {
    struct past_attempts held = history_of_client(model->history, client_id(number));
    return held.n == model->clients[number].n &&
           (!held.n || !memcmp(held.items, model->clients[number].items, held.n * sizeof *held.items));
}

/* Returns how many are left. */
static size_t expire(struct model *model, uint32_t number, int64_t now_seconds, uint32_t idle_seconds) {
    struct past_attempt *items = model->clients[number].items;
    size_t n = 0;
    for (size_t i = 0; i < model->clients[number].n; i++)
        if ((uint32_t)now_seconds - items[i].last_seconds <= idle_seconds) items[n++] = items[i];
    return model->clients[number].n = n;
}

/* The second run passes the end of 32 bits. */
TEST(each_client_has_its_latest_attempts_until_they_expire) {
    enum { IDLE_SECONDS = 300, N_ROUNDS = 100 };
    static const int64_t starts[] = {START_SECONDS, (INT64_C(1) << 32) - 1000};
    struct rng rng = {1};
    for (size_t run = 0; run < COUNT_OF(starts); run++) {
        struct model *model = make(4 << 20);
        for (int64_t now = starts[run]; now < starts[run] + N_ROUNDS * 30; now += 30) {
            for (uint32_t left = 1 + rng_below(&rng, 9), number = rng_below(&rng, N_CLIENTS); left > 0;
                 left--) {
                uint32_t n = rng_below(&rng, ATTEMPTS_MAX + 1);
                replace(model, (number + left * 7) % N_CLIENTS, n, n / 2, now);
            }
            commit(model, now, now - IDLE_SECONDS);
            size_t n_wrong = 0, n_attempts = 0;
            for (uint32_t number = 0; number < N_CLIENTS; number++) {
                n_attempts += expire(model, number, now, IDLE_SECONDS);
                n_wrong += !is_held(model, number);
            }
            CU_ASSERT_EQUAL(n_wrong, 0);
            CU_ASSERT_EQUAL(history_of_shard(model->history, SHARD).n, n_attempts);
        }
        discard(model);
    }
}

TEST(a_full_history_keeps_whole_clients_and_those_with_the_most_failures) {
    struct model *model = make(512 << 10);
    size_t capacity = history_shard_capacity(model->history), n_kept = 0;
    CU_ASSERT_FATAL(capacity < N_CLIENTS * ATTEMPTS_MAX / 2);
    for (uint32_t number = 0; number < N_CLIENTS; number++) {
        replace(model, number, ATTEMPTS_MAX, number * 7 % ATTEMPTS_MAX, START_SECONDS);
        if (number % 10 == 9) commit(model, START_SECONDS, START_SECONDS - 300);
    }
    uint32_t fewest_kept = UINT32_MAX, most_dropped = 0;
    for (uint32_t number = 0; number < N_CLIENTS; number++) {
        bool is_kept = is_held(model, number);
        CU_ASSERT(is_kept || !history_of_client(model->history, client_id(number)).n);
        n_kept += is_kept;
        if (is_kept) fewest_kept = MIN_OF(fewest_kept, number * 7 % ATTEMPTS_MAX);
        if (!is_kept) most_dropped = MAX_OF(most_dropped, number * 7 % ATTEMPTS_MAX);
    }
    CU_ASSERT_EQUAL(n_kept, capacity / ATTEMPTS_MAX);
    CU_ASSERT(most_dropped <= fewest_kept);
    discard(model);
}

TEST(of_two_clients_with_one_id_only_one_is_kept) {
    struct model *model = make(512 << 10);
    replace(model, 0, 5, 5, START_SECONDS);
    replace(model, 1, 3, 3, START_SECONDS);
    replace(model, 0, 5, 5, START_SECONDS);
    commit(model, START_SECONDS, START_SECONDS - 300);
    CU_ASSERT(is_held(model, 0) && is_held(model, 1));
    discard(model);
}

static uint64_t attempt_of(uint32_t number) {
    return contact_make(hash_again(number, 2), (uint32_t)SERVICE << CONTACT_FLAG_BITS);
}

TEST(an_answer_and_a_known_client_last_into_a_second_day_and_not_a_third) {
    struct model *model = make(512 << 10);
    uint32_t client = client_id(0);
    history_note_answer(model->history, client, attempt_of(1) | ATTEMPT_SUCCEEDED);
    history_note_client(model->history, client, SERVICE, KNOWN_CLIENT_HOSTS);
    CU_ASSERT(!history_was_answered(model->history, client, attempt_of(1) + (1 << CONTACT_FLAG_BITS)));
    CU_ASSERT(!history_was_answered(model->history, client_id(1), attempt_of(1)));
    CU_ASSERT(!history_knows_client(model->history, client, SERVICE + 1, 0));
    for (int64_t age = 0; age <= 2 * DAY_SECONDS; age += DAY_SECONDS / 4) {
        commit(model, START_SECONDS + age, START_SECONDS + age);
        CU_ASSERT_EQUAL(history_was_answered(model->history, client, attempt_of(1) | ATTEMPT_FAILED),
                        age < 2 * DAY_SECONDS);
        CU_ASSERT_EQUAL(history_knows_client(model->history, client, SERVICE, 0), age < 2 * DAY_SECONDS);
    }
    discard(model);
}

TEST(a_client_is_known_for_failures_in_proportion_to_its_successes) {
    struct model *model = make(512 << 10);
    history_note_client(model->history, client_id(0), SERVICE, KNOWN_CLIENT_HOSTS - 1);
    CU_ASSERT(!history_knows_client(model->history, client_id(0), SERVICE, 0));
    for (uint32_t n_succeeded = KNOWN_CLIENT_HOSTS; n_succeeded < 100000; n_succeeded *= 3) {
        uint32_t client = client_id(n_succeeded);
        history_note_client(model->history, client, SERVICE, n_succeeded);
        CU_ASSERT(history_knows_client(model->history, client, SERVICE, n_succeeded));
        CU_ASSERT(!history_knows_client(model->history, client, SERVICE, 100 * (uint64_t)n_succeeded));
    }
    discard(model);
}

/* Two full generations of 16 bits an id err 2 (1 - e^(-4/16))^4 = 0.48% of the time, and double hashing adds
 * a little. Five standard errors of the count are 0.11%. */
TEST(filters_that_are_given_far_too_much_excuse_about_one_failure_in_200) {
    enum { N_NOTED = 20000, N_ASKED = 100000 };
    struct model *model = make(512 << 10);
    for (uint32_t number = 0; number < 3 * N_NOTED; number++) {
        if (number % N_NOTED == 0) commit(model, START_SECONDS, START_SECONDS);
        history_note_answer(model->history, client_id(number), attempt_of(number));
        history_note_client(model->history, client_id(number), SERVICE, KNOWN_CLIENT_HOSTS);
    }
    CU_ASSERT(history_was_answered(model->history, client_id(2 * N_NOTED), attempt_of(2 * N_NOTED)));
    size_t n_excused = 0;
    for (uint32_t number = 0; number < N_ASKED; number++)
        n_excused += history_was_answered(model->history, client_id(number), attempt_of(~number)) ||
                     history_knows_client(model->history, client_id(number), SERVICE + 1, 0);
    CU_ASSERT(n_excused < N_ASKED / 150);
    discard(model);
}
