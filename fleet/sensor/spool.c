#include "fleet/sensor/spool.h"

#include "base/clock.h"
#include "base/file_write.h"
#include "base/unit_text.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>

struct link {
    STAILQ_ENTRY(link) next;
    struct parcel parcel;
};

struct unsent {
    struct folder folder;
    uint64_t limit_bytes;
    bool is_replay;
    struct fleet_tally *tally; /* Its `waiting` numbers include the parcel that is taken. */
    const struct notifier *notifier;

    /* The filler's own. */
    struct parcel incoming;
    struct private_draft draft;
    bool has_draft, is_failing;

    pthread_mutex_t lock; /* Guards all below. */
    pthread_cond_t changed;
    STAILQ_HEAD(, link) queue;
    struct link *taken;
    bool is_server_away, is_interrupted, is_dropping;
};

/* Waits for any change. Returns false, at once, if the time is up. */
static bool await_change(struct unsent *unsent, int64_t deadline_ns) {
    if (unsent->is_interrupted || clock_monotonic_ns() >= deadline_ns) return false;
    struct timespec deadline = clock_timespec(deadline_ns);
    pthread_cond_clockwait(&unsent->changed, &unsent->lock, CLOCK_MONOTONIC, &deadline);
    return true;
}

static void announce_and_unlock(struct unsent *unsent) {
    pthread_cond_broadcast(&unsent->changed);
    pthread_mutex_unlock(&unsent->lock);
}

static enum notice_kind kind_of_loss(const struct unsent *unsent) {
    return unsent->is_replay ? NOTICE_FAILURE : NOTICE_WARNING;
}

static int append(struct unsent *unsent, const struct parcel *parcel) {
    struct link *link = malloc(sizeof *link);
    if (!link) return ENOMEM;
    link->parcel = *parcel;
    STAILQ_INSERT_TAIL(&unsent->queue, link, next);
    unsent->tally->waiting++;
    unsent->tally->waiting_bytes += parcel_room_bytes(parcel);
    return 0;
}

static struct link *pop_oldest(struct unsent *unsent) {
    struct link *link = STAILQ_FIRST(&unsent->queue);
    if (link) STAILQ_REMOVE_HEAD(&unsent->queue, next);
    return link;
}

static void discard(struct unsent *unsent, struct link *link) {
    folder_remove(&unsent->folder, parcel_file_name(&link->parcel).text);
    unsent->tally->waiting--;
    unsent->tally->waiting_bytes -= parcel_room_bytes(&link->parcel);
    free(link);
}

static bool lacks_room(const struct unsent *unsent, uint64_t n_bytes) {
    return unsent->tally->waiting_bytes + n_bytes > unsent->limit_bytes;
}

static void make_room(struct unsent *unsent, uint64_t n_bytes) {
    for (struct link *oldest; lacks_room(unsent, n_bytes) && (oldest = pop_oldest(unsent));) {
        if (!unsent->is_dropping)
            notify(unsent->notifier, kind_of_loss(unsent),
                   "%s: the spool is full, so the oldest windows are dropped, starting with that of %s; "
                   "bring the server back, or raise --spool-size",
                   unsent->folder.path, units_timestamp(oldest->parcel.start_seconds).text);
        unsent->is_dropping = true;
        unsent->tally->dropped++;
        discard(unsent, oldest);
    }
}

static void note_failure(struct unsent *unsent, int cause) {
    if (!unsent->is_failing)
        notify(unsent->notifier, NOTICE_FAILURE,
               "%s: cannot spool the window of %s, so it is not published: %s; %s", unsent->folder.path,
               units_timestamp(unsent->incoming.start_seconds).text, strerror(cause), folder_remedy(cause));
    unsent->is_failing = true;
    unsent->tally->dropped++;
}

static void begin_parcel(void *context, const struct snapshot_header *header) {
    struct unsent *unsent = context;
    unsent->incoming = parcel_of(header, 0);
    int cause = private_draft_begin(&unsent->draft, unsent->folder.path);
    unsent->has_draft = cause == 0;
    if (cause != 0) note_failure(unsent, cause);
}

/* The same window may be there from an earlier run, and is then in the queue or in another sensor's. */
static int enter_parcel(struct unsent *unsent) {
    uint64_t room_bytes = parcel_room_bytes(&unsent->incoming);
    int cause = private_draft_publish(&unsent->draft, parcel_file_name(&unsent->incoming).text);
    if (cause == 0) private_folder_sync(unsent->folder.path);
    pthread_mutex_lock(&unsent->lock);
    while (cause == 0 && unsent->is_replay && !unsent->is_server_away && unsent->tally->waiting > 0 &&
           lacks_room(unsent, room_bytes))
        pthread_cond_wait(&unsent->changed, &unsent->lock);
    if (cause == 0) make_room(unsent, room_bytes);
    if (cause == 0) cause = append(unsent, &unsent->incoming);
    announce_and_unlock(unsent);
    return cause == EEXIST ? 0 : cause;
}

static void end_parcel(void *context, bool is_whole) {
    struct unsent *unsent = context;
    if (!unsent->has_draft) return;
    unsent->has_draft = false;
    if (!is_whole) {
        private_draft_abandon(&unsent->draft);
        return;
    }
    int cause = enter_parcel(unsent);
    if (cause != 0) note_failure(unsent, cause);
    unsent->is_failing = cause != 0;
}

static void add_bytes(void *context, const char *bytes, size_t n_bytes) {
    struct unsent *unsent = context;
    int cause = unsent->has_draft ? file_write_all(unsent->draft.fd, bytes, n_bytes) : 0;
    unsent->incoming.n_bytes += n_bytes;
    if (cause == 0) return;
    end_parcel(unsent, false);
    note_failure(unsent, cause);
}

struct snapshot_outlet unsent_outlet(struct unsent *unsent) {
    return (struct snapshot_outlet){begin_parcel, add_bytes, end_parcel, unsent};
}

const struct folder *unsent_folder(const struct unsent *unsent) {
    return &unsent->folder;
}

bool unsent_take(struct unsent *unsent, struct parcel *parcel, int wait_ms) {
    int64_t deadline_ns = clock_deadline_ns(wait_ms);
    pthread_mutex_lock(&unsent->lock);
    while (STAILQ_EMPTY(&unsent->queue) && await_change(unsent, deadline_ns)) continue;
    const struct link *taken = unsent->taken = pop_oldest(unsent);
    if (taken) *parcel = taken->parcel;
    pthread_mutex_unlock(&unsent->lock);
    return taken;
}

void unsent_release(struct unsent *unsent, bool is_done) {
    pthread_mutex_lock(&unsent->lock);
    if (is_done)
        discard(unsent, unsent->taken);
    else
        STAILQ_INSERT_HEAD(&unsent->queue, unsent->taken, next);
    unsent->taken = NULL;
    if (unsent->tally->waiting == 0) unsent->is_dropping = false;
    announce_and_unlock(unsent);
}

void unsent_set_server_away(struct unsent *unsent, bool is_away) {
    pthread_mutex_lock(&unsent->lock);
    unsent->is_server_away = is_away;
    if (is_away) make_room(unsent, 0);
    announce_and_unlock(unsent);
}

bool unsent_await_empty(struct unsent *unsent, int wait_ms) {
    int64_t deadline_ns = clock_deadline_ns(wait_ms);
    pthread_mutex_lock(&unsent->lock);
    while (unsent->tally->waiting > 0 && await_change(unsent, deadline_ns)) continue;
    pthread_mutex_unlock(&unsent->lock);
    return unsent->tally->waiting == 0;
}

void unsent_interrupt(struct unsent *unsent) {
    pthread_mutex_lock(&unsent->lock);
    unsent->is_interrupted = true;
    announce_and_unlock(unsent);
}

bool unsent_pause(struct unsent *unsent, int wait_ms) {
    int64_t deadline_ns = clock_deadline_ns(wait_ms);
    pthread_mutex_lock(&unsent->lock);
    while (await_change(unsent, deadline_ns)) continue;
    bool goes_on = !unsent->is_interrupted;
    pthread_mutex_unlock(&unsent->lock);
    return goes_on;
}

static void unsent_free(struct unsent *unsent) {
    for (struct link *link; (link = pop_oldest(unsent));) free(link);
    folder_close(&unsent->folder);
    pthread_cond_destroy(&unsent->changed);
    pthread_mutex_destroy(&unsent->lock);
    free(unsent);
}

/* Always a folder of its own within the user's, since what is in it gets deleted. */
static int open_folder(struct folder *folder, const struct fleet_settings *fleet, struct error *err) {
    char name[2 * SENSOR_NAME_MAX + 16];
    snprintf(name, sizeof name, "unsent.%s.%s", fleet->nats_stream, fleet->sensor);
    return fleet->spool_dir ? folder_open(folder, fleet->spool_dir, name, err)
                            : folder_open_default(folder, fleet, name, "--spool-dir", err);
}

int unsent_open(struct unsent **out, const struct settings *settings, struct fleet_tally *tally,
                const struct notifier *notifier, struct error *err) {
    struct unsent *unsent = malloc(sizeof *unsent);
    if (!unsent) return error_set(err, "out of memory for the spool; lower --memory");
    *unsent = (struct unsent){.limit_bytes = settings->fleet.spool_bytes,
                              .is_replay = settings->command == COMMAND_REPLAY,
                              .tally = tally,
                              .notifier = notifier,
                              .lock = PTHREAD_MUTEX_INITIALIZER,
                              .changed = PTHREAD_COND_INITIALIZER};
    STAILQ_INIT(&unsent->queue);
    parcel_list left = {0};
    bool failed =
        open_folder(&unsent->folder, &settings->fleet, err) || parcels_in_folder(&left, &unsent->folder, err);
    for (size_t i = 0; i < left.n && !failed; i++)
        failed =
            append(unsent, &left.items[i]) && error_set(err, "out of memory for the spool; lower --memory");
    free(left.items);
    if (failed) {
        unsent_free(unsent);
        return -1;
    }
    if (left.n > 0)
        notify(notifier, NOTICE_INFO, "%s: holds %s window%s of an earlier run, to be published first",
               unsent->folder.path, units_count(left.n).text, units_plural(left.n));
    *out = unsent;
    return 0;
}

void unsent_close(struct unsent *unsent) {
    if (!unsent) return;
    uint64_t n_dropped = unsent->tally->dropped, n_left = unsent->tally->waiting;
    if (n_dropped > 0)
        notify(unsent->notifier, kind_of_loss(unsent), "%s: dropped %s window%s in all, unpublished",
               unsent->folder.path, units_count(n_dropped).text, units_plural(n_dropped));
    if (n_left > 0)
        notify(unsent->notifier, kind_of_loss(unsent),
               "%s window%s could not be published, and %s kept in %s; "
               "this sensor's next run with --publish sends what is there",
               units_count(n_left).text, units_plural(n_left), n_left == 1 ? "is" : "are",
               unsent->folder.path);
    unsent_free(unsent);
}
