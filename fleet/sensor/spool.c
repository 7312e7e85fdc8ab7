#include "fleet/sensor/spool.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/units.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>

struct spool_entry {
    STAILQ_ENTRY(spool_entry) next;
    struct envelope envelope;
};

struct spool {
    struct folder folder;
    uint64_t limit_bytes;
    bool is_replay;
    struct fleet_counters *counters; /* Its `waiting` numbers include the envelope that is taken. */
    const struct notifier *notifier;

    /* Only for the thread that fills it. */
    struct envelope incoming;
    struct private_draft draft;
    bool has_draft, is_failing;

    pthread_mutex_t lock; /* Guards all below. */
    pthread_cond_t changed;
    STAILQ_HEAD(, spool_entry) queue;
    struct spool_entry *taken;
    bool is_offline, is_interrupted, is_dropping;
};

/* Waits for any change. Returns false, at once, if the time is up. */
static bool await_change(struct spool *spool, int64_t deadline_ns) {
    if (spool->is_interrupted || clock_monotonic_ns() >= deadline_ns) return false;
    struct timespec deadline = clock_timespec(deadline_ns);
    pthread_cond_clockwait(&spool->changed, &spool->lock, CLOCK_MONOTONIC, &deadline);
    return true;
}

static void signal_and_unlock(struct spool *spool) {
    pthread_cond_broadcast(&spool->changed);
    pthread_mutex_unlock(&spool->lock);
}

static enum notice_kind kind_of_loss(const struct spool *spool) {
    return spool->is_replay ? NOTICE_FAILURE : NOTICE_WARNING;
}

static int append(struct spool *spool, const struct envelope *envelope) {
    struct spool_entry *entry = malloc(sizeof *entry);
    if (!entry) return ENOMEM;
    entry->envelope = *envelope;
    STAILQ_INSERT_TAIL(&spool->queue, entry, next);
    spool->counters->waiting++;
    spool->counters->waiting_bytes += envelope_disk_bytes(envelope);
    return 0;
}

static struct spool_entry *pop_oldest(struct spool *spool) {
    struct spool_entry *entry = STAILQ_FIRST(&spool->queue);
    if (entry) STAILQ_REMOVE_HEAD(&spool->queue, next);
    return entry;
}

static void discard(struct spool *spool, struct spool_entry *entry) {
    folder_remove(&spool->folder, envelope_file_name(&entry->envelope).text);
    spool->counters->waiting--;
    spool->counters->waiting_bytes -= envelope_disk_bytes(&entry->envelope);
    free(entry);
}

static bool lacks_room(const struct spool *spool, uint64_t n_bytes) {
    return spool->counters->waiting_bytes + n_bytes > spool->limit_bytes;
}

static void make_room(struct spool *spool, uint64_t n_bytes) {
    for (struct spool_entry *oldest; lacks_room(spool, n_bytes) && (oldest = pop_oldest(spool));) {
        if (!spool->is_dropping)
            notify(spool->notifier, kind_of_loss(spool),
                   "%s: the spool is full, so the oldest windows are dropped, starting with that of %s; "
                   "bring the server back, or raise --spool-size",
                   spool->folder.path, units_timestamp(oldest->envelope.start_seconds).text);
        spool->is_dropping = true;
        spool->counters->dropped++;
        discard(spool, oldest);
    }
}

static void note_failure(struct spool *spool, int cause) {
    if (!spool->is_failing)
        notify(spool->notifier, NOTICE_FAILURE,
               "%s: cannot spool the window of %s, so it is not published: %s; %s", spool->folder.path,
               units_timestamp(spool->incoming.start_seconds).text, strerror(cause), folder_remedy(cause));
    spool->is_failing = true;
    spool->counters->dropped++;
}

static void begin_envelope(void *context, const struct snapshot_header *header) {
    struct spool *spool = context;
    spool->incoming = envelope_of(header, 0);
    int cause = private_draft_begin(&spool->draft, spool->folder.path);
    spool->has_draft = cause == 0;
    if (cause != 0) note_failure(spool, cause);
}

/* The same window may be there from an earlier run, and is then in the queue or in another sensor's. */
static int enqueue_incoming(struct spool *spool) {
    uint64_t disk_bytes = envelope_disk_bytes(&spool->incoming);
    int cause = private_draft_publish(&spool->draft, envelope_file_name(&spool->incoming).text);
    if (cause == 0) private_folder_sync(spool->folder.path);
    pthread_mutex_lock(&spool->lock);
    while (cause == 0 && spool->is_replay && !spool->is_offline && !spool->is_interrupted &&
           spool->counters->waiting > 0 && lacks_room(spool, disk_bytes))
        pthread_cond_wait(&spool->changed, &spool->lock);
    if (cause == 0) make_room(spool, disk_bytes);
    if (cause == 0) cause = append(spool, &spool->incoming);
    signal_and_unlock(spool);
    return cause == EEXIST ? 0 : cause;
}

static void end_envelope(void *context, bool is_whole) {
    struct spool *spool = context;
    if (!spool->has_draft) return;
    spool->has_draft = false;
    if (!is_whole) {
        private_draft_abandon(&spool->draft);
        return;
    }
    int cause = enqueue_incoming(spool);
    if (cause != 0) note_failure(spool, cause);
    spool->is_failing = cause != 0;
}

static void add_bytes(void *context, const char *bytes, size_t n_bytes) {
    struct spool *spool = context;
    int cause = spool->has_draft ? file_write_all(spool->draft.fd, bytes, n_bytes) : 0;
    spool->incoming.n_bytes += n_bytes;
    if (cause == 0) return;
    end_envelope(spool, false);
    note_failure(spool, cause);
}

struct snapshot_sink spool_sink(struct spool *spool) {
    return (struct snapshot_sink){begin_envelope, add_bytes, end_envelope, spool};
}

const struct folder *spool_folder(const struct spool *spool) {
    return &spool->folder;
}

bool spool_take(struct spool *spool, struct envelope *envelope, int wait_ms) {
    int64_t deadline_ns = clock_deadline_ns(wait_ms);
    pthread_mutex_lock(&spool->lock);
    while (STAILQ_EMPTY(&spool->queue) && await_change(spool, deadline_ns)) continue;
    const struct spool_entry *taken = spool->taken = pop_oldest(spool);
    if (taken) *envelope = taken->envelope;
    pthread_mutex_unlock(&spool->lock);
    return taken;
}

void spool_release(struct spool *spool, bool is_done) {
    pthread_mutex_lock(&spool->lock);
    if (is_done)
        discard(spool, spool->taken);
    else
        STAILQ_INSERT_HEAD(&spool->queue, spool->taken, next);
    spool->taken = NULL;
    if (spool->counters->waiting == 0) spool->is_dropping = false;
    signal_and_unlock(spool);
}

void spool_set_offline(struct spool *spool, bool is_offline) {
    pthread_mutex_lock(&spool->lock);
    spool->is_offline = is_offline;
    if (is_offline) make_room(spool, 0);
    signal_and_unlock(spool);
}

bool spool_await_empty(struct spool *spool, int wait_ms) {
    int64_t deadline_ns = clock_deadline_ns(wait_ms);
    pthread_mutex_lock(&spool->lock);
    while (spool->counters->waiting > 0 && await_change(spool, deadline_ns)) continue;
    pthread_mutex_unlock(&spool->lock);
    return spool->counters->waiting == 0;
}

void spool_interrupt(struct spool *spool) {
    pthread_mutex_lock(&spool->lock);
    spool->is_interrupted = true;
    signal_and_unlock(spool);
}

bool spool_pause(struct spool *spool, int wait_ms) {
    int64_t deadline_ns = clock_deadline_ns(wait_ms);
    pthread_mutex_lock(&spool->lock);
    while (await_change(spool, deadline_ns)) continue;
    bool goes_on = !spool->is_interrupted;
    pthread_mutex_unlock(&spool->lock);
    return goes_on;
}

static void spool_free(struct spool *spool) {
    for (struct spool_entry *entry; (entry = pop_oldest(spool));) free(entry);
    folder_close(&spool->folder);
    pthread_cond_destroy(&spool->changed);
    pthread_mutex_destroy(&spool->lock);
    free(spool);
}

/* Always a folder of its own within the user's, since what is in it gets deleted. */
static int open_folder(struct folder *folder, const struct fleet_settings *fleet, struct error *err) {
    char name[2 * SENSOR_NAME_MAX + 16];
    snprintf(name, sizeof name, "unsent.%s.%s", fleet->nats_stream, fleet->sensor);
    return fleet->spool_dir ? folder_open(folder, fleet->spool_dir, name, err)
                            : folder_open_default(folder, fleet, name, "--spool-dir", err);
}

int spool_open(struct spool **out, const struct settings *settings, struct fleet_counters *counters,
               const struct notifier *notifier, struct error *err) {
    struct spool *spool = malloc(sizeof *spool);
    if (!spool) return error_set(err, "out of memory for the spool; lower --memory");
    *spool = (struct spool){.limit_bytes = settings->fleet.spool_bytes,
                            .is_replay = settings->command == COMMAND_REPLAY,
                            .counters = counters,
                            .notifier = notifier,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .changed = PTHREAD_COND_INITIALIZER};
    STAILQ_INIT(&spool->queue);
    envelope_list left = {0};
    bool failed =
        open_folder(&spool->folder, &settings->fleet, err) || envelopes_in_folder(&left, &spool->folder, err);
    for (size_t i = 0; i < left.n && !failed; i++)
        failed =
            append(spool, &left.items[i]) && error_set(err, "out of memory for the spool; lower --memory");
    free(left.items);
    if (failed) {
        spool_free(spool);
        return -1;
    }
    if (left.n > 0)
        notify(notifier, NOTICE_INFO, "%s: holds %s window%s of an earlier run, to be published first",
               spool->folder.path, units_count(left.n).text, units_plural(left.n));
    *out = spool;
    return 0;
}

void spool_close(struct spool *spool) {
    if (!spool) return;
    uint64_t n_dropped = spool->counters->dropped, n_left = spool->counters->waiting;
    if (n_dropped > 0)
        notify(spool->notifier, kind_of_loss(spool), "%s: dropped %s window%s in all, unpublished",
               spool->folder.path, units_count(n_dropped).text, units_plural(n_dropped));
    if (n_left > 0)
        notify(spool->notifier, kind_of_loss(spool),
               "%s window%s could not be published, and %s kept in %s; "
               "this sensor's next run with --publish sends what is there",
               units_count(n_left).text, units_plural(n_left), n_left == 1 ? "is" : "are",
               spool->folder.path);
    spool_free(spool);
}
