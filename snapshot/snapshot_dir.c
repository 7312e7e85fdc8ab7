#include "snapshot/snapshot_dir.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/units.h"
#include "snapshot/retention.h"

#include <errno.h>
#include <inttypes.h>

/* Expiry reads the whole folder, and may take no more than this share of the time. */
enum { EXPIRY_TIME_SHARE = 20 };

/* Age goes by the windows, so that an old capture's snapshots are not deleted as they are made; but a wild
 * date in the future must not empty the folder. */
static void expire(struct snapshot_dir *dir) {
    int64_t began_ns = clock_monotonic_ns();
    int64_t now_seconds = MIN_OF(dir->header.end_seconds, clock_wall_ns() / NS_PER_SECOND);
    struct error err;
    bool failed =
        retention_delete_expired(dir->folder, dir->header.sensor, now_seconds - dir->retention_seconds, &err);
    if (failed && !dir->cannot_expire) notify(dir->notifier, NOTICE_FAILURE, "%s", err.text);
    dir->cannot_expire = failed;
    dir->needs_expiry = false;
    dir->next_expiry_ns = began_ns + EXPIRY_TIME_SHARE * (clock_monotonic_ns() - began_ns);
}

static void note_loss(struct snapshot_dir *dir, int cause) {
    dir->n_lost_in_all++;
    if (dir->n_lost++ > 0) return;
    notify(dir->notifier, NOTICE_FAILURE, "%s: cannot write the snapshot of %s: %s; %s", dir->folder,
           units_timestamp(dir->header.start_seconds).text, strerror(cause),
           file_lacked_room(cause) ? "make room, or set --snapshot-retention"
                                   : "check the folder and its permissions");
}

/* Expiry comes first, since it may free the room. */
void snapshot_dir_begin(struct snapshot_dir *dir, const struct snapshot_header *header) {
    dir->header = *header;
    dir->needs_expiry = dir->retention_seconds > 0;
    if (dir->needs_expiry && clock_monotonic_ns() >= dir->next_expiry_ns) expire(dir);
    int cause = private_draft_begin(&dir->draft, dir->folder);
    dir->has_draft = cause == 0;
    if (cause != 0) note_loss(dir, cause);
}

void snapshot_dir_add(struct snapshot_dir *dir, const char *bytes, size_t n_bytes) {
    int cause = dir->has_draft ? file_write_all(dir->draft.fd, bytes, n_bytes) : 0;
    if (cause == 0) return;
    snapshot_dir_end(dir, false);
    note_loss(dir, cause);
}

void snapshot_dir_end(struct snapshot_dir *dir, bool is_whole) {
    if (!dir->has_draft) return;
    dir->has_draft = false;
    if (!is_whole) {
        private_draft_abandon(&dir->draft);
        return;
    }
    char name[SNAPSHOT_NAME_BYTES];
    snapshot_header_name(&dir->header, name);
    int cause = private_draft_publish(&dir->draft, name);
    if (cause != 0 && cause != EEXIST) {
        note_loss(dir, cause);
        return;
    }
    if (dir->n_lost > 0)
        notify(dir->notifier, NOTICE_INFO, "%s: snapshots are written again, after %" PRIu64 " lost",
               dir->folder, dir->n_lost);
    dir->n_lost = 0;
    dir->n_repeats += cause == EEXIST;
    dir->needs_sync = true;
}

/* Some file systems cannot sync a folder, and the files are whole either way. */
void snapshot_dir_sync(struct snapshot_dir *dir) {
    if (dir->needs_sync) private_folder_sync(dir->folder);
    dir->needs_sync = false;
}

void snapshot_dir_close(struct snapshot_dir *dir) {
    if (dir->needs_expiry) expire(dir);
    snapshot_dir_sync(dir);
    if (dir->n_lost > 1)
        notify(dir->notifier, NOTICE_FAILURE, "%s: the last %" PRIu64 " snapshots were lost", dir->folder,
               dir->n_lost);
    if (dir->n_repeats > 0)
        notify(dir->notifier, NOTICE_INFO,
               "%s: already had %" PRIu64 " snapshot%s of the same packets; "
               "to make one anew, delete it first",
               dir->folder, dir->n_repeats, units_plural(dir->n_repeats));
}
