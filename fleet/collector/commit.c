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
    int64_t position_seconds = ledger_place(collection->state.ledger)->position_seconds;
    struct round needed = {position_seconds, position_seconds};
    for (size_t i = 0; lengths->n > 1 && i < lengths->n && lengths->seconds[i] != WINDOW_ALL; i++)
        needed.start_seconds =
            MIN_OF(needed.start_seconds, position_seconds - position_seconds % lengths->seconds[i]);
    return needed;
}

static bool is_needed(const struct collection *collection, const struct parcel *parcel) {
    struct round needed = still_needed(collection);
    return parcel_time(parcel) >= needed.start_seconds && parcel_time(parcel) < needed.end_seconds;
}

static void clear_away(const struct collection *collection, const struct parcel *parcel, bool was_used) {
    const struct state *state = &collection->state;
    struct parcel_text name = parcel_file_name(parcel);
    if (!was_used || !is_needed(collection, parcel))
        folder_remove(&state->waiting, name.text);
    else
        folder_move(&state->waiting, &state->reported, name.text); /* Or else the next start does. */
}

static int clear_if_reported(void *context, const char *name) {
    const struct collection *collection = context;
    struct parcel parcel;
    if (parcel_read_file_name(&parcel, name) && !parcel_is_quiet(&parcel) &&
        ledger_has(collection->state.ledger, parcel.identity))
        clear_away(collection, &parcel, true);
    return 0;
}

static int remove_if_needless(void *context, const char *name) {
    const struct collection *collection = context;
    struct parcel parcel;
    if (parcel_read_file_name(&parcel, name) && !is_needed(collection, &parcel))
        folder_remove(&collection->state.reported, name);
    return 0;
}

static int sweep(struct settlement *settlement, struct error *err) {
    struct collection *collection = settlement->collection;
    settlement->kept_from_seconds = still_needed(collection).start_seconds;
    return folder_list(&collection->state.reported, remove_if_needless, collection, err);
}

int settlement_open(struct settlement *settlement, struct collection *collection, struct error *err) {
    settlement->collection = collection;
    if (folder_list(&collection->state.waiting, clear_if_reported, collection, err)) return -1;
    return sweep(settlement, err);
}

void settlement_release(struct settlement *settlement) {
    free(settlement->used.items);
    free(settlement->unused.items);
}

int settlement_add(struct settlement *settlement, const struct parcel *parcel, bool was_used) {
    parcel_list *list = was_used ? &settlement->used : &settlement->unused;
    if (ARRAY_PUSH(list, *parcel)) return -1;
    return was_used && !parcel_is_quiet(parcel)
               ? ledger_add(settlement->collection->state.ledger, parcel->identity)
               : 0;
}

int settlement_add_round(struct settlement *settlement, struct round round) {
    settlement->is_pending = true;
    return ledger_add(settlement->collection->state.ledger, key_of(round));
}

bool settlement_knows_round(const struct settlement *settlement, struct round round) {
    return ledger_has(settlement->collection->state.ledger, key_of(round));
}

/* The parcels go even if the ledger failed, since that is what makes room for it. */
void settlement_commit(struct settlement *settlement) {
    const struct collection *collection = settlement->collection;
    struct error err;
    bool failed = ledger_commit(collection->state.ledger, &err);
    for (size_t i = 0; i < settlement->used.n; i++) clear_away(collection, &settlement->used.items[i], true);
    for (size_t i = 0; i < settlement->unused.n; i++)
        clear_away(collection, &settlement->unused.items[i], false);
    settlement->used.n = settlement->unused.n = 0;
    settlement->is_pending = false;
    if (!failed && settlement->kept_from_seconds != still_needed(collection).start_seconds)
        failed = sweep(settlement, &err);
    if (failed && !settlement->is_failing) notify(collection->notifier, NOTICE_FAILURE, "%s", err.text);
    settlement->is_failing = failed;
}
