#include "fleet/collector/ingest.h"

#include "base/clock.h"
#include "base/file_write.h"
#include "base/unit_text.h"
#include "fleet/collector/reassembly.h"
#include "snapshot/codec.h"
#include "snapshot/compatibility.h"

#include <errno.h>
#include <stdlib.h>

struct intake {
    struct collection *collection;
    struct assembly *assembly;
    struct snapshot_codec *codec;
    bool is_failing;
};

/* Parts may take half of the room, so that closing rounds always makes some. */
static uint64_t parts_limit_bytes(const struct collection *collection) {
    return collection->settings->fleet.state_bytes / 2;
}

int intake_open(struct intake **out, struct collection *collection, struct error *err) {
    struct intake *intake = calloc(1, sizeof *intake);
    if (!intake) return error_set(err, "out of memory; lower --memory");
    intake->collection = collection;
    if (snapshot_codec_create(&intake->codec, err) ||
        assembly_open(&intake->assembly, &collection->state.parts, parts_limit_bytes(collection),
                      collection->notifier, err)) {
        intake_close(intake);
        return -1;
    }
    *out = intake;
    return 0;
}

void intake_close(struct intake *intake) {
    if (!intake) return;
    assembly_close(intake->assembly);
    snapshot_codec_free(intake->codec);
    free(intake);
}

static void pass_over(const struct intake *intake, const struct error *why) {
    notify(intake->collection->notifier, NOTICE_FAILURE, "%s", why->text);
    intake->collection->tally->passed_over++;
}

static int enrol(struct collection *collection, const struct parcel *parcel) {
    int64_t wall_seconds = clock_wall_ns() / NS_PER_SECOND;
    return roster_add(&collection->roster, parcel, clock_monotonic_ns(), wall_seconds) ? ENOMEM : 0;
}

/* The subject is what the server's permissions vouch for, so the snapshot must be of that sensor. */
static int check_snapshot(struct intake *intake, const struct parcel *parcel, int fd, struct error *err) {
    struct parcel_text title = parcel_title(parcel);
    struct snapshot_source source = {.name = title.text, .fd = fd, .n_bytes = parcel->n_bytes};
    struct snapshot_header header;
    if (snapshot_verify(intake->codec, &source, &header, err)) return -1;
    struct parcel within = parcel_of(&header, parcel->n_bytes);
    if (!parcel_equals(parcel, &within))
        return error_set(err,
                         "%s: is passed over, as its messages hold another snapshot, %s; "
                         "check what publishes them",
                         title.text, parcel_title(&within).text);
    return fit_check_settings(intake->collection->settings, &header, title.text, err);
}

static bool is_whole(const struct part *part) {
    return part->n_bytes == part->parcel.n_bytes;
}

/* The functions from here on return 0 when the part is dealt with, or else an errno value. */
static int admit_snapshot(struct intake *intake, const struct part *part) {
    const struct folder *waiting = &intake->collection->state.waiting;
    struct private_draft draft;
    struct error why;
    int cause = private_draft_begin(&draft, waiting->path);
    if (cause != 0) return cause;
    cause = is_whole(part) ? file_write_all(draft.fd, part->bytes, part->n_bytes)
                           : assembly_join(intake->assembly, part, draft.fd);
    if (cause != 0 || check_snapshot(intake, &part->parcel, draft.fd, &why)) {
        private_draft_abandon(&draft);
        if (cause == 0) pass_over(intake, &why);
        return cause;
    }
    cause = private_draft_publish(&draft, parcel_file_name(&part->parcel).text);
    if (cause != 0 && cause != EEXIST) return cause;
    if (!is_whole(part)) private_folder_sync(waiting->path); /* Before the parts go. */
    return enrol(intake->collection, &part->parcel);
}

static int take_snapshot_part(struct intake *intake, const struct part *part) {
    const struct parcel *parcel = &part->parcel;
    bool is_complete = is_whole(part);
    if (!is_complete && parcel->n_bytes > parts_limit_bytes(intake->collection)) {
        struct error why;
        error_set(&why, "%s: is passed over, as its %s are over half of --state-size; raise that",
                  parcel_title(parcel).text, units_bytes(parcel->n_bytes).text);
        if (part->offset == 0) pass_over(intake, &why);
        return 0;
    }
    int cause = is_complete ? 0 : assembly_add(intake->assembly, part, &is_complete);
    if (cause != 0 || !is_complete) return cause;
    cause = admit_snapshot(intake, part);
    if (cause == 0) assembly_forget(intake->assembly, parcel);
    return cause;
}

static int take_message(struct intake *intake, const struct message *message) {
    struct collection *collection = intake->collection;
    struct part part;
    struct error why;
    if (message_read(&part, collection->settings->fleet.nats_stream, message, &why)) {
        pass_over(intake, &why);
        return 0;
    }
    const struct parcel *parcel = &part.parcel;
    if (parcel_is_quiet(parcel)) {
        if (roster_has(&collection->roster, parcel)) return 0;
        int cause = folder_put(&collection->state.waiting, parcel_file_name(parcel).text, "", 0);
        return cause != 0 ? cause : enrol(collection, parcel);
    }
    if (!roster_has(&collection->roster, parcel) && !ledger_has(collection->state.ledger, parcel->identity))
        return take_snapshot_part(intake, &part);
    assembly_forget(intake->assembly, parcel);
    collection->tally->repeated += part.offset == 0;
    return 0;
}

size_t intake_take(struct intake *intake, const struct message *messages, size_t n_messages) {
    const struct state *state = &intake->collection->state;
    assembly_expire(intake->assembly, clock_monotonic_ns());
    if (n_messages == 0) return 0;
    size_t n_taken = 0;
    int cause = 0;
    while (n_taken < n_messages && (cause = take_message(intake, &messages[n_taken])) == 0) n_taken++;
    private_folder_sync(state->parts.path);
    private_folder_sync(state->waiting.path);
    if (cause != 0 && !intake->is_failing)
        notify(intake->collection->notifier, NOTICE_FAILURE,
               "%s: cannot store a window, so it stays on the server: %s; %s", state->root.path,
               strerror(cause), folder_remedy(cause));
    intake->is_failing = cause != 0;
    return n_taken;
}

bool intake_is_full(const struct intake *intake) {
    const struct collection *collection = intake->collection;
    return intake->is_failing || roster_is_full(&collection->roster) ||
           collection->roster.waiting_bytes + assembly_bytes(intake->assembly) >=
               collection->settings->fleet.state_bytes;
}

bool intake_is_failing(const struct intake *intake) {
    return intake->is_failing;
}
