#include "fleet/collector/commit.h"

#include "sketches/hash.h"

#include <endian.h>
#include <stdlib.h>

static uint64_t key_of(struct interval interval) {
    const uint64_t words[] = {htole64((uint64_t)interval.start_seconds),
                              htole64((uint64_t)interval.end_seconds)};
    return XXH3_64bits(words, sizeof words);
}

/* From the start of the oldest open window up to the position. A window of `all` ends with its run. */
static struct interval still_needed(const struct collection *collection) {
    const struct window_lengths *lengths = &collection->settings->detect.windows;
    int64_t position_seconds = journal_checkpoint(collection->state.journal)->position_seconds;
    struct interval needed = {position_seconds, position_seconds};
    for (size_t i = 0; lengths->n > 1 && i < lengths->n && lengths->seconds[i] != WINDOW_ALL; i++)
        needed.start_seconds =
            MIN_OF(needed.start_seconds, position_seconds - position_seconds % lengths->seconds[i]);
    return needed;
}

static bool is_needed(const struct collection *collection, const struct envelope *envelope) {
    struct interval needed = still_needed(collection);
    return envelope_time(envelope) >= needed.start_seconds && envelope_time(envelope) < needed.end_seconds;
}

static void retire(const struct collection *collection, const struct envelope *envelope, bool was_used) {
    const struct state *state = &collection->state;
    struct envelope_text name = envelope_file_name(envelope);
    if (!was_used || !is_needed(collection, envelope))
        folder_remove(&state->waiting, name.text);
    else
        folder_move(&state->waiting, &state->reported, name.text); /* Or else the next start does. */
}

static int retire_if_reported(void *context, const char *name) {
    const struct collection *collection = context;
    struct envelope envelope;
    if (envelope_read_file_name(&envelope, name) && !envelope_is_quiet(&envelope) &&
        journal_has(collection->state.journal, envelope.identity))
        retire(collection, &envelope, true);
    return 0;
}

static int remove_if_unneeded(void *context, const char *name) {
    const struct collection *collection = context;
    struct envelope envelope;
    if (envelope_read_file_name(&envelope, name) && !is_needed(collection, &envelope))
        folder_remove(&collection->state.reported, name);
    return 0;
}

static int remove_unneeded(struct commit *commit, struct error *err) {
    struct collection *collection = commit->collection;
    commit->kept_from_seconds = still_needed(collection).start_seconds;
    return folder_list(&collection->state.reported, remove_if_unneeded, collection, err);
}

int commit_open(struct commit *commit, struct collection *collection, struct error *err) {
    commit->collection = collection;
    if (folder_list(&collection->state.waiting, retire_if_reported, collection, err)) return -1;
    return remove_unneeded(commit, err);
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

int commit_add_interval(struct commit *commit, struct interval interval) {
    commit->is_pending = true;
    return journal_add(commit->collection->state.journal, key_of(interval));
}

bool commit_knows_interval(const struct commit *commit, struct interval interval) {
    return journal_has(commit->collection->state.journal, key_of(interval));
}

/* The envelopes go even if the journal failed, since that is what makes room for it. */
void commit_finish(struct commit *commit) {
    const struct collection *collection = commit->collection;
    struct error err;
    bool failed = journal_commit(collection->state.journal, &err);
    for (size_t i = 0; i < commit->used.n; i++) retire(collection, &commit->used.items[i], true);
    for (size_t i = 0; i < commit->unused.n; i++) retire(collection, &commit->unused.items[i], false);
    commit->used.n = commit->unused.n = 0;
    commit->is_pending = false;
    if (!failed && commit->kept_from_seconds != still_needed(collection).start_seconds)
        failed = remove_unneeded(commit, &err);
    if (failed && !commit->is_failing) notify(collection->notifier, NOTICE_FAILURE, "%s", err.text);
    commit->is_failing = failed;
}
