#include "detect/history.h"

#include "sketches/bloom.h"

#include <stdlib.h>
#include <string.h>

enum {
    GENERATION_SECONDS = 24 * 3600,
    /* A false "known" excuses a whole scan and a false "answered" one probe, so the first is made rarer. */
    ANSWERED_BITS_PER_ID = 16,
    KNOWN_BITS_PER_ID = 64,
    /* A client that fails tries other hosts, but not without end: beyond this many times its successes, it
       is a browser that has begun to scan the web. */
    OUTAGE_FACTOR = 32,
    MAGNITUDE_STEP = 4,
    /* Where a client's attempts start fits beside its id in a contact, which lets them share a sort. */
    UPDATE_ATTEMPTS_MAX = (1 << (32 - CONTACT_FLAG_BITS)) - 1,
    SCORE_MAX = 255,
};

struct counted_filter {
    struct ageing_bloom bloom;
    uint32_t room; /* For more ids in the young generation. */
};

struct history_shard {
    struct past_attempt *attempts;
    size_t n_attempts;
    struct counted_filter answered, known;
    int64_t aged_seconds;
};

struct history {
    size_t capacity;
    struct history_shard shards[SYNOPSIS_SHARDS];
};

static void age(struct counted_filter *filter, unsigned bits_per_id) {
    ageing_bloom_age(&filter->bloom);
    filter->room = filter->bloom.young.n_words * 64 / bits_per_id;
}

int history_create(struct history **out, size_t memory_bytes, struct error *err) {
    struct history *history = calloc(1, sizeof *history);
    size_t shard_bytes = memory_bytes / SYNOPSIS_SHARDS;
    bool failed = !history;
    for (unsigned number = 0; !failed && number < SYNOPSIS_SHARDS; number++) {
        struct history_shard *shard = &history->shards[number];
        history->capacity = shard_bytes * 5 / 8 / sizeof *shard->attempts;
        shard->attempts = malloc(history->capacity * sizeof *shard->attempts);
        failed = !shard->attempts || ageing_bloom_init(&shard->answered.bloom, shard_bytes / 4, err) ||
                 ageing_bloom_init(&shard->known.bloom, shard_bytes / 8, err);
        age(&shard->answered, ANSWERED_BITS_PER_ID);
        age(&shard->known, KNOWN_BITS_PER_ID);
    }
    if (failed) {
        history_free(history);
        return error_set(err, "out of memory for detection; lower --memory");
    }
    *out = history;
    return 0;
}

void history_free(struct history *history) {
    for (unsigned number = 0; history && number < SYNOPSIS_SHARDS; number++) {
        free(history->shards[number].attempts);
        ageing_bloom_release(&history->shards[number].answered.bloom);
        ageing_bloom_release(&history->shards[number].known.bloom);
    }
    free(history);
}

size_t history_shard_capacity(const struct history *history) {
    return history->capacity;
}

struct past_attempts history_of_shard(const struct history *history, unsigned shard) {
    return (struct past_attempts){history->shards[shard].attempts, history->shards[shard].n_attempts};
}

/* The attempts of the client that `all` starts with. */
static struct past_attempts first_client(struct past_attempts all, uint32_t client) {
    size_t n = 0;
    while (n < all.n && all.items[n].client == client) n++;
    return (struct past_attempts){all.items, n};
}

static struct past_attempts skip(struct past_attempts all, size_t n) {
    return n ? (struct past_attempts){all.items + n, all.n - n} : all;
}

struct past_attempts history_of_client(const struct history *history, uint32_t client) {
    struct past_attempts all = history_of_shard(history, shard_of(client));
    size_t first = 0;
    for (size_t end = all.n; first < end;) {
        size_t middle = (first + end) / 2;
        if (all.items[middle].client < client)
            first = middle + 1;
        else
            end = middle;
    }
    return first_client(skip(all, first), client);
}

/* A full filter takes no more, since one that claimed everything would excuse everybody. */
static void note(struct counted_filter *filter, uint32_t id) {
    if (!filter->room || bloom_contains(&filter->bloom.young, id)) return;
    bloom_add(&filter->bloom.young, id);
    filter->room--;
}

static uint32_t answer_id(uint32_t client, uint64_t attempt) {
    return hash_again(hash_pair(client, contact_peer(attempt)), (uint32_t)attempt >> CONTACT_FLAG_BITS);
}

bool history_was_answered(const struct history *history, uint32_t client, uint64_t attempt) {
    return ageing_bloom_contains(&history->shards[shard_of(client)].answered.bloom,
                                 answer_id(client, attempt));
}

void history_note_answer(struct history *history, uint32_t client, uint64_t attempt) {
    note(&history->shards[shard_of(client)].answered, answer_id(client, attempt));
}

static uint32_t client_id(uint32_t client, uint32_t service, uint64_t n_succeeded) {
    return hash_again(hash_again(client, service), (uint32_t)n_succeeded);
}

bool history_knows_client(const struct history *history, uint32_t client, uint32_t service,
                          uint64_t n_failed) {
    uint64_t n_needed = KNOWN_CLIENT_HOSTS;
    while (n_needed * OUTAGE_FACTOR < n_failed) n_needed *= MAGNITUDE_STEP;
    return ageing_bloom_contains(&history->shards[shard_of(client)].known.bloom,
                                 client_id(client, service, n_needed));
}

void history_note_client(struct history *history, uint32_t client, uint32_t service, uint64_t n_succeeded) {
    for (uint64_t n = KNOWN_CLIENT_HOSTS; n <= n_succeeded; n *= MAGNITUDE_STEP)
        note(&history->shards[shard_of(client)].known, client_id(client, service, n));
}

bool history_met_silence(const struct history *history, uint32_t client, uint32_t service, uint32_t period) {
    return ageing_bloom_contains(&history->shards[shard_of(client)].known.bloom,
                                 client_id(client, ~service, period));
}

void history_note_silence(struct history *history, uint32_t client, uint32_t service, uint32_t period) {
    note(&history->shards[shard_of(client)].known, client_id(client, ~service, period));
}

void history_update_release(struct history_update *update) {
    free(update->attempts.items);
    free(update->clients.items);
    free(update->sort_room.items);
    free(update->merged.items);
}

int history_update_begin_client(struct history_update *update, uint32_t client) {
    if (update->attempts.n > UPDATE_ATTEMPTS_MAX) return 0;
    return ARRAY_PUSH(&update->clients,
                      contact_make(client, (uint32_t)update->attempts.n << CONTACT_FLAG_BITS));
}

static void keep_recent(struct history_update *update, struct past_attempts attempts,
                        int64_t oldest_seconds) {
    for (size_t i = 0; i < attempts.n; i++)
        if (!past_attempt_is_older(&attempts.items[i], oldest_seconds))
            update->merged.items[update->merged.n++] = attempts.items[i];
}

static void merge_update(struct history_update *update, struct past_attempts old, int64_t oldest_seconds) {
    const struct past_attempts fresh = {update->attempts.items, update->attempts.n};
    contacts_sort(update->clients.items, update->sort_room.items, update->clients.n);
    update->merged.n = 0;
    for (size_t i = 0; i < update->clients.n; i++) {
        uint32_t client = contact_peer(update->clients.items[i]);
        size_t n_before = 0, start = (uint32_t)update->clients.items[i] >> CONTACT_FLAG_BITS;
        while (n_before < old.n && old.items[n_before].client < client) n_before++;
        keep_recent(update, (struct past_attempts){old.items, n_before}, oldest_seconds);
        old = skip(old, n_before);
        old = skip(old, first_client(old, client).n);
        /* An IPv4 and an IPv6 client with one id would be out of order together. */
        if (i == 0 || contact_peer(update->clients.items[i - 1]) != client)
            keep_recent(update, first_client(skip(fresh, start), client), oldest_seconds);
    }
    keep_recent(update, old, oldest_seconds);
}

static size_t score_of(struct past_attempts client) {
    size_t n_failed = 0;
    for (size_t i = 0; i < client.n; i++) n_failed += !(client.items[i].attempt & ATTEMPT_SUCCEEDED);
    return MIN_OF(n_failed, SCORE_MAX);
}

/* Whole clients, the highest scores first. */
static void store_what_fits(struct history_shard *shard, struct past_attempts all, size_t room) {
    size_t n_by_score[SCORE_MAX + 1] = {0}, least = SCORE_MAX;
    for (struct past_attempts rest = all, client; rest.n; rest = skip(rest, client.n)) {
        client = first_client(rest, rest.items->client);
        n_by_score[score_of(client)] += client.n;
    }
    for (; least > 0 && n_by_score[least] <= room; least--) room -= n_by_score[least];
    shard->n_attempts = 0;
    for (struct past_attempts rest = all, client; rest.n; rest = skip(rest, client.n)) {
        client = first_client(rest, rest.items->client);
        size_t score = score_of(client);
        if (score < least || (score == least && client.n > room)) continue;
        if (score == least) room -= client.n;
        memcpy(shard->attempts + shard->n_attempts, client.items, client.n * sizeof *client.items);
        shard->n_attempts += client.n;
    }
}

int history_commit(struct history *history, unsigned number, struct history_update *update,
                   int64_t now_seconds, int64_t oldest_seconds) {
    struct history_shard *shard = &history->shards[number];
    bool is_old = shard->aged_seconds && now_seconds - shard->aged_seconds >= GENERATION_SECONDS;
    if (is_old || !shard->aged_seconds) shard->aged_seconds = now_seconds;
    if (is_old || !shard->answered.room) age(&shard->answered, ANSWERED_BITS_PER_ID);
    if (is_old || !shard->known.room) age(&shard->known, KNOWN_BITS_PER_ID);
    if (!update->clients.n) return 0;

    bool failed = ARRAY_RESERVE(&update->sort_room, update->clients.n) ||
                  ARRAY_RESERVE(&update->merged, shard->n_attempts + update->attempts.n + 1);
    if (!failed) {
        merge_update(update, history_of_shard(history, number), oldest_seconds);
        store_what_fits(shard, (struct past_attempts){update->merged.items, update->merged.n},
                        history->capacity);
    }
    update->attempts.n = update->clients.n = 0;
    return failed ? -1 : 0;
}
