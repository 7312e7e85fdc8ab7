#include "output/evidence/recorder.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/signal_mask.h"
#include "output/evidence/folder.h"
#include "output/evidence/selection.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    WAITING_MAX = 256,
    CLOSING_SECONDS = 5,
    /* Ethernet, a VLAN tag, IPv6 and TCP with the usual options. With the ring's own fields, two cache lines.
     */
    SNAP_BYTES = 112,
};

struct recorder {
    struct frame_ring *rings[THREADS_MAX];
    struct frame_observer observers[THREADS_MAX];
    size_t n_rings;
    struct notifier notifier;
    _Atomic uint64_t n_written, n_lost;
    _Atomic bool is_failing;
    bool has_refused;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct finding waiting[WAITING_MAX];
    size_t n_waiting;
    bool must_end;

    /* The thread's own. */
    pthread_t thread;
    struct selection selections[WAITING_MAX];
    struct decoder *decoder;
    struct evidence_folder folder;
};

static int describe_failure(const char *folder, int cause, struct error *err) {
    return error_set(err, "%s: cannot save evidence: %s; %s", folder, strerror(cause),
                     file_lacked_room(cause) ? "make room there, or lower --evidence-size"
                                             : "give --evidence-dir a folder that this user can write in");
}

static void count_file(struct recorder *recorder, int cause) {
    struct error err;
    ++*(cause ? &recorder->n_lost : &recorder->n_written);
    if (cause && !recorder->is_failing && describe_failure(recorder->folder.path, cause, &err))
        notify(&recorder->notifier, NOTICE_FAILURE, "%s", err.text);
    if (!cause && recorder->is_failing)
        notify(&recorder->notifier, NOTICE_INFO, "%s: evidence is saved again", recorder->folder.path);
    recorder->is_failing = cause != 0;
}

/* The rings are read before the disk is touched, since they move on meanwhile. */
static void save(struct recorder *recorder, size_t n_selections) {
    selections_fill(recorder->selections, n_selections, recorder->rings, recorder->n_rings,
                    recorder->decoder);
    int folder_failure = evidence_folder_scan(&recorder->folder);
    for (struct selection *selection = recorder->selections; selection < recorder->selections + n_selections;
         selection++) {
        struct evidence_name name = evidence_name_of(&selection->finding);
        struct buffer file = selection_finish(selection);
        count_file(recorder,
                   folder_failure ? folder_failure : evidence_folder_put(&recorder->folder, &name, &file));
        buffer_free(&file);
    }
}

/* Returns 0 when the thread is to end. */
static size_t await_requests(struct recorder *recorder) {
    pthread_mutex_lock(&recorder->lock);
    while (!recorder->n_waiting && !recorder->must_end)
        pthread_cond_wait(&recorder->changed, &recorder->lock);
    size_t n = recorder->n_waiting;
    for (size_t i = 0; i < n; i++)
        recorder->selections[i] = (struct selection){.finding = recorder->waiting[i]};
    recorder->n_waiting = 0;
    pthread_mutex_unlock(&recorder->lock);
    return n;
}

static void *run(void *recorder) {
    for (size_t n; (n = await_requests(recorder));) save(recorder, n);
    return NULL;
}

static void destroy(struct recorder *recorder) {
    for (size_t i = 0; i < recorder->n_rings; i++) frame_ring_free(recorder->rings[i]);
    decoder_free(recorder->decoder);
    free(recorder->folder.files.items);
    pthread_mutex_destroy(&recorder->lock);
    pthread_cond_destroy(&recorder->changed);
    free(recorder);
}

static int prepare(struct recorder *recorder, const struct settings *settings, size_t n_queues,
                   struct error *err) {
    const struct evidence_settings *evidence = &settings->evidence;
    recorder->folder.bytes_max = evidence->disk_bytes;
    snprintf(recorder->folder.path, sizeof recorder->folder.path, "%s", evidence->folder);
    int cause = evidence_folder_scan(&recorder->folder);
    if (cause) return describe_failure(evidence->folder, cause, err);

    /* An alert comes with the next merge, or with the one that confirms it. */
    int64_t period_ns = MAX_OF(settings->detect.merge_interval_ms * NS_PER_MS, NS_PER_SECOND);
    while (recorder->n_rings < n_queues) {
        struct frame_ring *ring =
            frame_ring_create(evidence->memory_bytes / n_queues,
                              settings->decode.decap ? FRAME_RING_SNAP_BYTES_MAX : SNAP_BYTES, period_ns);
        if (!ring) return error_set(err, "out of memory for evidence; lower --evidence-memory");
        recorder->observers[recorder->n_rings] = frame_ring_observer(ring);
        recorder->rings[recorder->n_rings++] = ring;
    }
    struct decode_options unfiltered = settings->decode;
    unfiltered.filter = NULL;
    unfiltered.reads_flows = false; /* The rings have the headers that sFlow sampled. */
    if (decoder_create(&recorder->decoder, &unfiltered, &silent_notifier, err)) return -1;
    cause = signal_mask_start_thread(&recorder->thread, run, recorder);
    return cause ? error_set(err, "cannot start a thread for evidence: %s; lower --threads", strerror(cause))
                 : 0;
}

int recorder_open(struct recorder **out, const struct settings *settings, size_t n_queues,
                  const struct notifier *notifier, struct error *err) {
    struct recorder *recorder = calloc(1, sizeof *recorder);
    if (!recorder) return error_set(err, "out of memory for evidence; lower --memory");
    recorder->notifier = *notifier;
    pthread_mutex_init(&recorder->lock, NULL);
    pthread_cond_init(&recorder->changed, NULL);
    if (prepare(recorder, settings, n_queues, err)) {
        destroy(recorder);
        return -1;
    }
    *out = recorder;
    return 0;
}

const struct frame_observer *recorder_observers(const struct recorder *recorder) {
    return recorder->observers;
}

static bool has_frames(const struct recorder *recorder) {
    for (size_t i = 0; i < recorder->n_rings; i++)
        if (frame_ring_end(recorder->rings[i])) return true;
    return false;
}

bool recorder_request(struct recorder *recorder, const struct finding *finding) {
    if (!has_frames(recorder)) return false;
    pthread_mutex_lock(&recorder->lock);
    bool has_room = recorder->n_waiting < WAITING_MAX;
    if (has_room) recorder->waiting[recorder->n_waiting++] = *finding;
    pthread_cond_signal(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
    if (!has_room && !recorder->has_refused)
        notify(&recorder->notifier, NOTICE_WARNING,
               "alerts come faster than their evidence is saved, so some have none; raise the thresholds, or "
               "name "
               "fewer types in --alert");
    recorder->has_refused |= !has_room;
    recorder->n_lost += !has_room;
    return has_room;
}

struct recorder_counters recorder_get_counters(const struct recorder *recorder) {
    return (struct recorder_counters){recorder->n_written, recorder->n_lost};
}

bool recorder_is_failing(const struct recorder *recorder) {
    return recorder->is_failing;
}

void recorder_close(struct recorder *recorder) {
    if (!recorder) return;
    pthread_mutex_lock(&recorder->lock);
    recorder->must_end = true;
    pthread_cond_signal(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
    struct timespec deadline = clock_timespec(clock_wall_ns() + CLOSING_SECONDS * NS_PER_SECOND);
    if (pthread_timedjoin_np(recorder->thread, NULL, &deadline) == 0) {
        destroy(recorder);
        return;
    }
    /* The thread keeps its memory until the program ends, which is next. */
    pthread_detach(recorder->thread);
    notify(&recorder->notifier, NOTICE_FAILURE,
           "%s: the last evidence is lost, since the disk is too slow; check it", recorder->folder.path);
}
