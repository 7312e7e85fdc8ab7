#include "fleet/sensor/publisher.h"

#include "base/clock.h"
#include "base/signal_mask.h"
#include "base/units.h"
#include "capture/reader.h"
#include "fleet/broker.h"
#include "fleet/sensor/spool.h"
#include "sketches/hash.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    BACKOFF_MIN_MS = 100,
    BACKOFF_MAX_MS = 2000,
    IDLE_CHECK_MS = 1000,
    /* A part is sized to take about this long, so that its answer comes in time even where a proxy hides the
     * progress of its bytes. */
    PART_TARGET_MS = 1000,
    PART_BYTES_FIRST = 16 << 10,
    PART_BYTES_MIN = 1 << 10,
    PART_GROWTH = 4,
    PARTS_MAX = 8192,     /* Of one snapshot: a quarter of what a collector takes, since tries may overlap. */
    RESUME_SECONDS = 600, /* Later the stream or a collector may have let the earlier parts go. */
    /* In closing. */
    REPLAY_RETRY_MS = 5000,
    STOP_MS = 3000,
    CLOSING_CHECK_MS = 50,
};

/* How far the server has taken an envelope. */
struct upload {
    struct envelope envelope;
    uint64_t digest, offset;
    int64_t stream_created_ns, taken_ns;
};

struct publisher {
    const struct settings *settings;
    struct fleet_counters *counters;
    const struct notifier *notifier;
    struct spool *spool;
    pthread_t thread;
    _Atomic int64_t failing_since_ns; /* The first failure since the server last took a part, or 0. */
    _Atomic bool is_refused;

    /* The thread's own. */
    struct broker_client client;
    struct broker *broker;
    struct buffer body;
    struct upload upload;
    size_t part_bytes;
    int64_t stop_deadline_ns; /* Of a replay that was interrupted, or 0. */
    int backoff_ms;           /* 0 while all is well. */
};

enum outcome { SENT, UNREADABLE, NOT_SENT };

static bool keeps_sending(void *context) {
    struct publisher *publisher = context;
    if (publisher->stop_deadline_ns == 0 && reader_is_interrupted())
        publisher->stop_deadline_ns = clock_deadline_ns(STOP_MS);
    if (publisher->stop_deadline_ns != 0 && clock_monotonic_ns() >= publisher->stop_deadline_ns)
        spool_interrupt(publisher->spool);
    return spool_pause(publisher->spool, 0);
}

/* Fills the part's bytes from its offset on. */
static int read_part(struct publisher *publisher, int fd, struct part *part, size_t max_bytes) {
    max_bytes = MIN_OF(max_bytes, broker_info(publisher->broker)->body_bytes_max);
    part->n_bytes = MIN_OF(part->envelope.n_bytes - part->offset, max_bytes);
    char *room = buffer_room(&publisher->body, part->n_bytes);
    part->bytes = room;
    if (!room) {
        buffer_free(&publisher->body);
        return ENOMEM;
    }
    ssize_t n_read = pread(fd, room, part->n_bytes, (off_t)part->offset);
    if (n_read < 0) return errno;
    return (size_t)n_read == part->n_bytes ? 0 : ENODATA;
}

static int compute_digest(struct publisher *publisher, int fd, struct part *part) {
    for (part->offset = 0; part->offset < part->envelope.n_bytes; part->offset += part->n_bytes) {
        int cause = read_part(publisher, fd, part, SIZE_MAX);
        if (cause != 0) return cause;
        part->digest = XXH3_64bits_withSeed(part->bytes, part->n_bytes, part->digest);
    }
    return 0;
}

static enum outcome fail_to_read(const struct publisher *publisher, const struct envelope *envelope,
                                 int cause, struct error *err) {
    error_set(err, "%s/%s: cannot be published: %s; check the disk", spool_folder(publisher->spool)->path,
              envelope_file_name(envelope).text, cause == ENODATA ? "it is cut short" : strerror(cause));
    return cause == ENOMEM || cause == EMFILE || cause == ENFILE ? NOT_SENT : UNREADABLE;
}

static uint64_t resume_offset(const struct publisher *publisher, const struct part *part) {
    const struct upload *upload = &publisher->upload;
    bool can_resume = envelope_equals(&upload->envelope, &part->envelope) && upload->digest == part->digest &&
                      upload->stream_created_ns == broker_info(publisher->broker)->stream_created_ns &&
                      clock_monotonic_ns() - upload->taken_ns < RESUME_SECONDS * NS_PER_SECOND;
    return can_resume ? upload->offset : 0;
}

static int send_part(struct publisher *publisher, const struct part *part, struct error *err) {
    struct message_storage storage;
    struct message message = message_write(&storage, publisher->settings->fleet.nats_stream, part);
    int64_t began_ns = clock_monotonic_ns();
    int result = broker_publish(publisher->broker, &message, err);
    int64_t now_ns = clock_monotonic_ns(), taken_ms = (now_ns - began_ns) / NS_PER_MS;
    if (taken_ms > 2 * PART_TARGET_MS)
        publisher->part_bytes = MAX_OF(part->n_bytes / PART_GROWTH, PART_BYTES_MIN);
    if (result != 0) return -1;
    if (taken_ms < PART_TARGET_MS)
        publisher->part_bytes =
            MAX_OF(publisher->part_bytes,
                   part->n_bytes * (taken_ms < PART_TARGET_MS / PART_GROWTH ? PART_GROWTH : 2));
    publisher->upload = (struct upload){part->envelope, part->digest, part->offset + part->n_bytes,
                                        broker_info(publisher->broker)->stream_created_ns, now_ns};
    publisher->failing_since_ns = 0;
    return 0;
}

static enum outcome send_file(struct publisher *publisher, const struct envelope *envelope, int fd,
                              struct error *err) {
    struct part part = {.envelope = *envelope};
    int cause = compute_digest(publisher, fd, &part);
    part.offset = resume_offset(publisher, &part);
    do {
        size_t part_bytes = MAX_OF(publisher->part_bytes, envelope->n_bytes / PARTS_MAX);
        if (cause == 0) cause = read_part(publisher, fd, &part, part_bytes);
        if (cause != 0) return fail_to_read(publisher, envelope, cause, err);
        if (send_part(publisher, &part, err)) return NOT_SENT;
        part.offset += part.n_bytes;
    } while (part.offset < envelope->n_bytes && keeps_sending(publisher));
    if (part.offset == envelope->n_bytes) return SENT;
    error_set(err, "%s: too slow to take the last windows; check the way to it",
              broker_info(publisher->broker)->server_name);
    return NOT_SENT;
}

static int send_taken(struct publisher *publisher, const struct envelope *envelope, struct error *err) {
    enum outcome outcome = SENT; /* If the file is gone, another run of this sensor has dealt with it. */
    int fd = folder_open_file(spool_folder(publisher->spool), envelope_file_name(envelope).text);
    if (fd >= 0) {
        outcome = send_file(publisher, envelope, fd, err);
        publisher->counters->published += outcome == SENT;
        close(fd);
    } else if (errno != ENOENT) {
        outcome = fail_to_read(publisher, envelope, errno, err);
    }
    if (outcome == UNREADABLE) notify(publisher->notifier, NOTICE_FAILURE, "%s", err->text);
    publisher->counters->dropped += outcome == UNREADABLE;
    if (outcome != NOT_SENT) publisher->upload = (struct upload){0};
    spool_release(publisher->spool, outcome != NOT_SENT);
    return outcome == NOT_SENT ? BROKER_UNREACHABLE : 0;
}

/* Connects if need be, and sends the oldest envelope if there is one. */
static int send_next(struct publisher *publisher, struct error *err) {
    struct envelope envelope;
    if (!publisher->broker) {
        int status = broker_open(&publisher->broker, &publisher->settings->fleet, &publisher->client, err);
        if (status != 0) return status;
    }
    if (publisher->backoff_ms == 0) publisher->counters->is_connected = true;
    if (spool_take(publisher->spool, &envelope, IDLE_CHECK_MS)) return send_taken(publisher, &envelope, err);
    if (broker_is_connected(publisher->broker)) return 0;
    return error_set(err, "%s: the connection is lost; check the server and the way to it",
                     broker_info(publisher->broker)->server_name);
}

static void note_failure(struct publisher *publisher, int status, const struct error *err) {
    bool is_refused = status == BROKER_REFUSED;
    if (publisher->backoff_ms == 0 || (is_refused && !publisher->is_refused))
        notify(publisher->notifier, NOTICE_WARNING, "%s (windows wait in %s)", err->text,
               spool_folder(publisher->spool)->path);
    broker_close(publisher->broker);
    publisher->broker = NULL;
    publisher->counters->is_connected = false;
    publisher->is_refused = is_refused;
    if (publisher->failing_since_ns == 0) publisher->failing_since_ns = clock_monotonic_ns();
    publisher->backoff_ms = MIN_OF(MAX_OF(2 * publisher->backoff_ms, BACKOFF_MIN_MS), BACKOFF_MAX_MS);
    spool_set_offline(publisher->spool, true);
}

static void note_recovery(struct publisher *publisher) {
    notify(publisher->notifier, NOTICE_INFO, "%s: publishing again; windows dropped so far: %s",
           broker_info(publisher->broker)->server_name, units_count(publisher->counters->dropped).text);
    publisher->backoff_ms = 0;
    publisher->is_refused = false;
    publisher->failing_since_ns = 0;
    spool_set_offline(publisher->spool, false);
}

static void *run_sender(void *argument) {
    struct publisher *publisher = argument;
    while (spool_pause(publisher->spool, publisher->backoff_ms) && keeps_sending(publisher)) {
        struct error err;
        int status = send_next(publisher, &err);
        if (status != 0)
            note_failure(publisher, status, &err);
        else if (publisher->backoff_ms > 0)
            note_recovery(publisher);
    }
    broker_close(publisher->broker);
    broker_thread_ends();
    return NULL;
}

static void publisher_free(struct publisher *publisher) {
    spool_close(publisher->spool);
    buffer_free(&publisher->body);
    free(publisher);
    broker_library_close();
}

static int start_sender(struct publisher *publisher, struct error *err) {
    int cause = signal_mask_start_thread(&publisher->thread, run_sender, publisher);
    return cause ? error_set(err, "cannot start a thread for --publish: %s; lower --threads", strerror(cause))
                 : 0;
}

int publisher_open(struct publisher **out, const struct settings *settings, struct fleet_counters *counters,
                   const struct notifier *notifier, struct error *err) {
    struct publisher *publisher = malloc(sizeof *publisher);
    if (!publisher) return error_set(err, "out of memory for --publish; lower --memory");
    *publisher = (struct publisher){.settings = settings,
                                    .counters = counters,
                                    .notifier = notifier,
                                    .client = {settings->fleet.sensor, keeps_sending, publisher},
                                    .part_bytes = PART_BYTES_FIRST};
    if (broker_library_open(&settings->fleet, err)) {
        free(publisher);
        return -1;
    }
    if (spool_open(&publisher->spool, settings, counters, notifier, err) || start_sender(publisher, err)) {
        publisher_free(publisher);
        return -1;
    }
    *out = publisher;
    return 0;
}

struct snapshot_sink publisher_sink(struct publisher *publisher) {
    return spool_sink(publisher->spool);
}

static int64_t flush_deadline_ns(const struct publisher *publisher, int64_t closing_ns) {
    if (publisher->settings->command == COMMAND_LIVE) return closing_ns + STOP_MS * NS_PER_MS;
    int64_t failing_since_ns = publisher->failing_since_ns;
    if (failing_since_ns == 0) return INT64_MAX;
    return MAX_OF(closing_ns, failing_since_ns) + REPLAY_RETRY_MS * NS_PER_MS;
}

void publisher_close(struct publisher *publisher) {
    if (!publisher) return;
    int64_t closing_ns = clock_monotonic_ns();
    while (!spool_await_empty(publisher->spool, CLOSING_CHECK_MS) && spool_pause(publisher->spool, 0) &&
           !publisher->is_refused && clock_monotonic_ns() < flush_deadline_ns(publisher, closing_ns))
        continue;
    spool_interrupt(publisher->spool);
    pthread_join(publisher->thread, NULL);
    publisher_free(publisher);
}
