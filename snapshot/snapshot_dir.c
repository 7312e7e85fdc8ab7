#include "snapshot/snapshot_dir.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/units.h"
#include "snapshot/retention.h"

#include <errno.h>
#include <inttypes.h>

/* A sweep reads the whole folder, and may take no more than this share of the time. */
enum { SWEEP_TIME_SHARE = 20 };

/* Age goes by the windows, so that an old capture's snapshots are not deleted as they are made; but a wild
 * date in the future must not empty the folder. */
static void sweep(struct snapshot_dir *snapshot_dir) {
    int64_t began_ns = clock_monotonic_ns();
    int64_t now_seconds = MIN_OF(snapshot_dir->header.end_seconds, clock_wall_ns() / NS_PER_SECOND);
    struct error err;
    bool failed = retention_sweep(snapshot_dir->folder, snapshot_dir->header.sensor,
                                  now_seconds - snapshot_dir->retention_seconds, &err);
    if (failed && !snapshot_dir->cannot_sweep) notify(snapshot_dir->notifier, NOTICE_FAILURE, "%s", err.text);
    snapshot_dir->cannot_sweep = failed;
    snapshot_dir->needs_sweep = false;
    snapshot_dir->next_sweep_ns = began_ns + SWEEP_TIME_SHARE * (clock_monotonic_ns() - began_ns);
}

static void note_loss(struct snapshot_dir *snapshot_dir, int cause) {
    if (snapshot_dir->n_lost++ > 0) return;
    notify(snapshot_dir->notifier, NOTICE_FAILURE, "%s: cannot write the snapshot of %s: %s; %s",
           snapshot_dir->folder, units_timestamp(snapshot_dir->header.start_seconds).text, strerror(cause),
           file_lacked_room(cause) ? "make room, or set --snapshot-retention"
                                   : "check the folder and its permissions");
}

/* The sweep comes first, since it may free the room. */
void snapshot_dir_begin(struct snapshot_dir *snapshot_dir, const struct snapshot_header *header) {
    snapshot_dir->header = *header;
    snapshot_dir->needs_sweep = snapshot_dir->retention_seconds > 0;
    if (snapshot_dir->needs_sweep && clock_monotonic_ns() >= snapshot_dir->next_sweep_ns) sweep(snapshot_dir);
    int cause = private_draft_begin(&snapshot_dir->draft, snapshot_dir->folder);
    snapshot_dir->has_draft = cause == 0;
    if (cause != 0) note_loss(snapshot_dir, cause);
}

void snapshot_dir_add(struct snapshot_dir *snapshot_dir, const char *bytes, size_t n_bytes) {
    int cause = snapshot_dir->has_draft ? file_write_all(snapshot_dir->draft.fd, bytes, n_bytes) : 0;
    if (cause == 0) return;
    snapshot_dir_end(snapshot_dir, false);
    note_loss(snapshot_dir, cause);
}

void snapshot_dir_end(struct snapshot_dir *snapshot_dir, bool is_whole) {
    if (!snapshot_dir->has_draft) return;
    snapshot_dir->has_draft = false;
    if (!is_whole) {
        private_draft_abandon(&snapshot_dir->draft);
        return;
    }
    char name[SNAPSHOT_NAME_BYTES];
    snapshot_header_name(&snapshot_dir->header, name);
    int cause = private_draft_publish(&snapshot_dir->draft, name);
    if (cause != 0 && cause != EEXIST) {
        note_loss(snapshot_dir, cause);
        return;
    }
    if (snapshot_dir->n_lost > 0)
        notify(snapshot_dir->notifier, NOTICE_INFO, "%s: snapshots are written again, after %" PRIu64 " lost",
               snapshot_dir->folder, snapshot_dir->n_lost);
    snapshot_dir->n_lost = 0;
    snapshot_dir->n_repeats += cause == EEXIST;
    snapshot_dir->needs_sync = true;
}

/* Some file systems cannot sync a folder, and the files are whole either way. */
void snapshot_dir_rest(struct snapshot_dir *snapshot_dir) {
    if (snapshot_dir->needs_sync) private_folder_sync(snapshot_dir->folder);
    snapshot_dir->needs_sync = false;
}

void snapshot_dir_close(struct snapshot_dir *snapshot_dir) {
    if (snapshot_dir->needs_sweep) sweep(snapshot_dir);
    snapshot_dir_rest(snapshot_dir);
    if (snapshot_dir->n_lost > 1)
        notify(snapshot_dir->notifier, NOTICE_FAILURE, "%s: the last %" PRIu64 " snapshots were lost",
               snapshot_dir->folder, snapshot_dir->n_lost);
    if (snapshot_dir->n_repeats > 0)
        notify(snapshot_dir->notifier, NOTICE_INFO,
               "%s: already had %" PRIu64 " snapshot%s of the same packets; "
               "to make one anew, delete it first",
               snapshot_dir->folder, snapshot_dir->n_repeats, units_plural(snapshot_dir->n_repeats));
}
