#include "fleet/collector/commit.h"

#include "sketches/hash.h"

#include <endian.h>
#include <stdlib.h>

static uint64_t key_of(struct round round) {
    const uint64_t words[] = {htole64((uint64_t)round.start_seconds), htole64((uint64_t)round.end_seconds)};
    return XXH3_64bits(words, sizeof words);
}

/* From the start of the oldest open window up to the position. A window of `all` ends with its run. */
static struct round still_needed(const struct collection *collection) {
    const struct window_lengths *lengths = &collection->settings->detect.windows;
    int64_t position_seconds = journal_place(collection->state.journal)->position_seconds;
    struct round needed = {position_seconds, position_seconds};
    for (size_t i = 0; lengths->n > 1 && i < lengths->n && lengths->seconds[i] != WINDOW_ALL; i++)
        needed.start_seconds =
            MIN_OF(needed.start_seconds, position_seconds - position_seconds % lengths->seconds[i]);
    return needed;
}

static bool is_needed(const struct collection *collection, const struct envelope *envelope) {
    struct round needed = still_needed(collection);
    return envelope_time(envelope) >= needed.start_seconds && envelope_time(envelope) < needed.end_seconds;
}

static void clear_away(const struct collection *collection, const struct envelope *envelope, bool was_used) {
    const struct state *state = &collection->state;
    struct envelope_text name = envelope_file_name(envelope);
    if (!was_used || !is_needed(collection, envelope))
        folder_remove(&state->waiting, name.text);
    else
        folder_move(&state->waiting, &state->reported, name.text); /* Or else the next start does. */
}

static int clear_if_reported(void *context, const char *name) {
    const struct collection *collection = context;
    struct envelope envelope;
    if (envelope_read_file_name(&envelope, name) && !envelope_is_quiet(&envelope) &&
        journal_has(collection->state.journal, envelope.identity))
        clear_away(collection, &envelope, true);
    return 0;
}

static int remove_if_needless(void *context, const char *name) {
    const struct collection *collection = context;
    struct envelope envelope;
    if (envelope_read_file_name(&envelope, name) && !is_needed(collection, &envelope))
        folder_remove(&collection->state.reported, name);
    return 0;
}

static int sweep(struct commit *commit, struct error *err) {
    struct collection *collection = commit->collection;
    commit->kept_from_seconds = still_needed(collection).start_seconds;
    return folder_list(&collection->state.reported, remove_if_needless, collection, err);
}

int commit_open(struct commit *commit, struct collection *collection, struct error *err) {
    commit->collection = collection;
    if (folder_list(&collection->state.waiting, clear_if_reported, collection, err)) return -1;
    return sweep(commit, err);
}

void commit_release(struct commit *commit) {
    free(commit->used.items);
    free(commit->unused.items);
}

int commit_add(struct commit *commit, const struct envelope *envelope, bool was_used) {
    envelope_list *list = was_used ? &commit->used : &commit->unused;
    if (ARRAY_PUSH(list, *envelope)) return -1;
    return was_used && !envelope_is_quiet(envelope)
               ? journal_add(commit->collection->state.journal, envelope->identity)
               : 0;
}

int commit_add_round(struct commit *commit, struct round round) {
    commit->is_pending = true;
    return journal_add(commit->collection->state.journal, key_of(round));
}

bool commit_knows_round(const struct commit *commit, struct round round) {
    return journal_has(commit->collection->state.journal, key_of(round));
}

/* The envelopes go even if the journal failed, since that is what makes room for it. */
void commit_finish(struct commit *commit) {
    const struct collection *collection = commit->collection;
    struct error err;
    bool failed = journal_commit(collection->state.journal, &err);
    for (size_t i = 0; i < commit->used.n; i++) clear_away(collection, &commit->used.items[i], true);
    for (size_t i = 0; i < commit->unused.n; i++) clear_away(collection, &commit->unused.items[i], false);
    commit->used.n = commit->unused.n = 0;
    commit->is_pending = false;
    if (!failed && commit->kept_from_seconds != still_needed(collection).start_seconds)
        failed = sweep(commit, &err);
    if (failed && !commit->is_failing) notify(collection->notifier, NOTICE_FAILURE, "%s", err.text);
    commit->is_failing = failed;
}
