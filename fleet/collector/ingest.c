#include "fleet/collector/ingest.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/units.h"
#include "fleet/collector/reassembly.h"
#include "snapshot/codec.h"
#include "snapshot/compatibility.h"

#include <errno.h>
#include <stdlib.h>

struct ingest {
    struct collection *collection;
    struct reassembly *reassembly;
    struct snapshot_codec *codec;
    bool is_failing;
};

/* Parts may take half of the room, so that closing intervals always makes some. */
static uint64_t parts_limit_bytes(const struct collection *collection) {
    return collection->settings->fleet.state_bytes / 2;
}

int ingest_open(struct ingest **out, struct collection *collection, struct error *err) {
    struct ingest *ingest = calloc(1, sizeof *ingest);
    if (!ingest) return error_set(err, "out of memory; lower --memory");
    ingest->collection = collection;
    if (snapshot_codec_create(&ingest->codec, err) ||
        reassembly_open(&ingest->reassembly, &collection->state.parts, parts_limit_bytes(collection),
                        collection->notifier, err)) {
        ingest_close(ingest);
        return -1;
    }
    *out = ingest;
    return 0;
}

void ingest_close(struct ingest *ingest) {
    if (!ingest) return;
    reassembly_close(ingest->reassembly);
    snapshot_codec_free(ingest->codec);
    free(ingest);
}

static void reject(const struct ingest *ingest, const struct error *why) {
    notify(ingest->collection->notifier, NOTICE_FAILURE, "%s", why->text);
    ingest->collection->counters->passed_over++;
}

static int add_waiting(struct collection *collection, const struct envelope *envelope) {
    int64_t wall_seconds = clock_wall_ns() / NS_PER_SECOND;
    return sensor_table_add(&collection->sensor_table, envelope, clock_monotonic_ns(), wall_seconds) ? ENOMEM
                                                                                                     : 0;
}

/* The subject is what the server's permissions vouch for, so the snapshot must be of that sensor. */
static int check_snapshot(struct ingest *ingest, const struct envelope *envelope, int fd, struct error *err) {
    struct envelope_text title = envelope_title(envelope);
    struct snapshot_source source = {.name = title.text, .fd = fd, .n_bytes = envelope->n_bytes};
    struct snapshot_header header;
    if (snapshot_verify(ingest->codec, &source, &header, err)) return -1;
    struct envelope within = envelope_of(&header, envelope->n_bytes);
    if (!envelope_equals(envelope, &within))
        return error_set(err,
                         "%s: is passed over, as its messages hold another snapshot, %s; "
                         "check what publishes them",
                         title.text, envelope_title(&within).text);
    return compatibility_check_settings(ingest->collection->settings, &header, title.text, err);
}

static bool is_whole(const struct part *part) {
    return part->n_bytes == part->envelope.n_bytes;
}

/* The functions from here on return 0 when the part is dealt with, or else an errno value. */
static int store_snapshot(struct ingest *ingest, const struct part *part) {
    const struct folder *waiting = &ingest->collection->state.waiting;
    struct private_draft draft;
    struct error why;
    int cause = private_draft_begin(&draft, waiting->path);
    if (cause != 0) return cause;
    cause = is_whole(part) ? file_write_all(draft.fd, part->bytes, part->n_bytes)
                           : reassembly_join(ingest->reassembly, part, draft.fd);
    if (cause != 0 || check_snapshot(ingest, &part->envelope, draft.fd, &why)) {
        private_draft_abandon(&draft);
        if (cause == 0) reject(ingest, &why);
        return cause;
    }
    cause = private_draft_publish(&draft, envelope_file_name(&part->envelope).text);
    if (cause != 0 && cause != EEXIST) return cause;
    if (!is_whole(part)) private_folder_sync(waiting->path); /* Before the parts go. */
    return add_waiting(ingest->collection, &part->envelope);
}

static int take_snapshot_part(struct ingest *ingest, const struct part *part) {
    const struct envelope *envelope = &part->envelope;
    bool is_complete = is_whole(part);
    if (!is_complete && envelope->n_bytes > parts_limit_bytes(ingest->collection)) {
        struct error why;
        error_set(&why, "%s: is passed over, as its %s are over half of --state-size; raise that",
                  envelope_title(envelope).text, units_bytes(envelope->n_bytes).text);
        if (part->offset == 0) reject(ingest, &why);
        return 0;
    }
    int cause = is_complete ? 0 : reassembly_add(ingest->reassembly, part, &is_complete);
    if (cause != 0 || !is_complete) return cause;
    cause = store_snapshot(ingest, part);
    if (cause == 0) reassembly_forget(ingest->reassembly, envelope);
    return cause;
}

static int take_message(struct ingest *ingest, const struct message *message) {
    struct collection *collection = ingest->collection;
    struct part part;
    struct error why;
    if (message_read(&part, collection->settings->fleet.nats_stream, message, &why)) {
        reject(ingest, &why);
        return 0;
    }
    const struct envelope *envelope = &part.envelope;
    if (envelope_is_quiet(envelope)) {
        if (sensor_table_has(&collection->sensor_table, envelope)) return 0;
        int cause = folder_put(&collection->state.waiting, envelope_file_name(envelope).text, "", 0);
        return cause != 0 ? cause : add_waiting(collection, envelope);
    }
    if (!sensor_table_has(&collection->sensor_table, envelope) &&
        !journal_has(collection->state.journal, envelope->identity))
        return take_snapshot_part(ingest, &part);
    reassembly_forget(ingest->reassembly, envelope);
    collection->counters->repeated += part.offset == 0;
    return 0;
}

size_t ingest_take(struct ingest *ingest, const struct message *messages, size_t n_messages) {
    const struct state *state = &ingest->collection->state;
    reassembly_expire(ingest->reassembly, clock_monotonic_ns());
    if (n_messages == 0) return 0;
    size_t n_taken = 0;
    int cause = 0;
    while (n_taken < n_messages && (cause = take_message(ingest, &messages[n_taken])) == 0) n_taken++;
    private_folder_sync(state->parts.path);
    private_folder_sync(state->waiting.path);
    if (cause != 0 && !ingest->is_failing)
        notify(ingest->collection->notifier, NOTICE_FAILURE,
               "%s: cannot store a window, so it stays on the server: %s; %s", state->root.path,
               strerror(cause), folder_remedy(cause));
    ingest->is_failing = cause != 0;
    return n_taken;
}

bool ingest_is_full(const struct ingest *ingest) {
    const struct collection *collection = ingest->collection;
    return ingest->is_failing || sensor_table_is_full(&collection->sensor_table) ||
           collection->sensor_table.waiting_bytes + reassembly_bytes(ingest->reassembly) >=
               collection->settings->fleet.state_bytes;
}

bool ingest_is_failing(const struct ingest *ingest) {
    return ingest->is_failing;
}
