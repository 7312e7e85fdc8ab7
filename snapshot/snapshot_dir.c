#include "snapshot/snapshot_dir.h"

#include "base/clock.h"
#include "base/file_write.h"
#include "base/unit_text.h"
#include "snapshot/retention.h"

#include <errno.h>
#include <inttypes.h>

/* A sweep reads the whole folder, and may take no more than this share of the time. */
enum { SWEEP_TIME_SHARE = 20 };

/* Age goes by the windows, so that an old capture's snapshots are not deleted as they are made; but a wild
 * date in the future must not empty the folder. */
static void sweep(struct shelf *shelf) {
    int64_t began_ns = clock_monotonic_ns();
    int64_t now_seconds = MIN_OF(shelf->header.end_seconds, clock_wall_ns() / NS_PER_SECOND);
    struct error err;
    bool failed =
        retention_sweep(shelf->folder, shelf->header.sensor, now_seconds - shelf->retention_seconds, &err);
    if (failed && !shelf->cannot_sweep) notify(shelf->notifier, NOTICE_FAILURE, "%s", err.text);
    shelf->cannot_sweep = failed;
    shelf->needs_sweep = false;
    shelf->next_sweep_ns = began_ns + SWEEP_TIME_SHARE * (clock_monotonic_ns() - began_ns);
}

static void note_loss(struct shelf *shelf, int cause) {
    if (shelf->n_lost++ > 0) return;
    notify(shelf->notifier, NOTICE_FAILURE, "%s: cannot write the snapshot of %s: %s; %s", shelf->folder,
           units_timestamp(shelf->header.start_seconds).text, strerror(cause),
           file_lacked_room(cause) ? "make room, or set --snapshot-retention"
                                   : "check the folder and its permissions");
}

/* The sweep comes first, since it may free the room. */
void shelf_begin(struct shelf *shelf, const struct snapshot_header *header) {
    shelf->header = *header;
    shelf->needs_sweep = shelf->retention_seconds > 0;
    if (shelf->needs_sweep && clock_monotonic_ns() >= shelf->next_sweep_ns) sweep(shelf);
    int cause = private_draft_begin(&shelf->draft, shelf->folder);
    shelf->has_draft = cause == 0;
    if (cause != 0) note_loss(shelf, cause);
}

void shelf_add(struct shelf *shelf, const char *bytes, size_t n_bytes) {
    int cause = shelf->has_draft ? file_write_all(shelf->draft.fd, bytes, n_bytes) : 0;
    if (cause == 0) return;
    shelf_end(shelf, false);
    note_loss(shelf, cause);
}

void shelf_end(struct shelf *shelf, bool is_whole) {
    if (!shelf->has_draft) return;
    shelf->has_draft = false;
    if (!is_whole) {
        private_draft_abandon(&shelf->draft);
        return;
    }
    char name[SNAPSHOT_NAME_BYTES];
    snapshot_header_name(&shelf->header, name);
    int cause = private_draft_publish(&shelf->draft, name);
    if (cause != 0 && cause != EEXIST) {
        note_loss(shelf, cause);
        return;
    }
    if (shelf->n_lost > 0)
        notify(shelf->notifier, NOTICE_INFO, "%s: snapshots are written again, after %" PRIu64 " lost",
               shelf->folder, shelf->n_lost);
    shelf->n_lost = 0;
    shelf->n_repeats += cause == EEXIST;
    shelf->needs_sync = true;
}

/* Some file systems cannot sync a folder, and the files are whole either way. */
void shelf_rest(struct shelf *shelf) {
    if (shelf->needs_sync) private_folder_sync(shelf->folder);
    shelf->needs_sync = false;
}

void shelf_close(struct shelf *shelf) {
    if (shelf->needs_sweep) sweep(shelf);
    shelf_rest(shelf);
    if (shelf->n_lost > 1)
        notify(shelf->notifier, NOTICE_FAILURE, "%s: the last %" PRIu64 " snapshots were lost", shelf->folder,
               shelf->n_lost);
    if (shelf->n_repeats > 0)
        notify(shelf->notifier, NOTICE_INFO,
               "%s: already had %" PRIu64 " snapshot%s of the same packets; "
               "to make one anew, delete it first",
               shelf->folder, shelf->n_repeats, units_plural(shelf->n_repeats));
}
