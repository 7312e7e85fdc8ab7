#include "fleet/sensor/publisher.h"

#include "base/clock.h"
#include "base/signal_mask.h"
#include "base/units.h"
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
    /* In closing. */
    REPLAY_FLUSH_MS = 5000,
    LIVE_FLUSH_MS = 3000,
    CLOSING_CHECK_MS = 50,
};

struct publisher {
    const struct settings *settings;
    struct fleet_counters *counters;
    const struct notifier *notifier;
    struct spool *spool;
    pthread_t thread;
    _Atomic int64_t progress_ns; /* When the server last took a new part. */
    _Atomic bool is_refused;

    /* The thread's own. */
    struct broker *broker;
    struct buffer body;
    uint64_t next_new_offset; /* In the current envelope. Sending earlier parts again is no progress. */
    int backoff_ms;           /* 0 while all is well. */
};

enum outcome { SENT, UNREADABLE, NOT_SENT };

/* Fills the part's bytes from its offset on. */
static int read_part(struct publisher *publisher, int fd, struct part *part) {
    part->n_bytes =
        MIN_OF(part->envelope.n_bytes - part->offset, broker_info(publisher->broker)->body_bytes_max);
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

/* The digest depends on the size of the parts, so parts of different sizes never pass for repeats. */
static int compute_digest(struct publisher *publisher, int fd, struct part *part) {
    for (part->offset = 0; part->offset < part->envelope.n_bytes; part->offset += part->n_bytes) {
        int cause = read_part(publisher, fd, part);
        if (cause != 0) return cause;
        part->digest = XXH3_64bits_withSeed(part->bytes, part->n_bytes, part->digest);
    }
    part->offset = 0;
    return 0;
}

static enum outcome fail_to_read(const struct publisher *publisher, const struct envelope *envelope,
                                 int cause, struct error *err) {
    error_set(err, "%s/%s: cannot be published: %s; check the disk", spool_folder(publisher->spool)->path,
              envelope_file_name(envelope).text, cause == ENODATA ? "it is cut short" : strerror(cause));
    return cause == ENOMEM || cause == EMFILE || cause == ENFILE ? NOT_SENT : UNREADABLE;
}

/* Always from the first part, since the stream may have been made anew since the last try. */
static enum outcome send_file(struct publisher *publisher, const struct envelope *envelope, int fd,
                              struct error *err) {
    struct part part = {.envelope = *envelope};
    int cause = compute_digest(publisher, fd, &part);
    do {
        if (cause == 0) cause = read_part(publisher, fd, &part);
        if (cause != 0) return fail_to_read(publisher, envelope, cause, err);
        struct message_storage storage;
        struct message message = message_write(&storage, publisher->settings->fleet.nats_stream, &part);
        if (broker_publish(publisher->broker, &message, err)) return NOT_SENT;
        part.offset += part.n_bytes;
        if (part.offset >= publisher->next_new_offset) publisher->progress_ns = clock_monotonic_ns();
        publisher->next_new_offset = MAX_OF(publisher->next_new_offset, part.offset + 1);
    } while (part.offset < envelope->n_bytes && spool_pause(publisher->spool, 0));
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
    if (outcome != NOT_SENT) publisher->next_new_offset = 0;
    spool_release(publisher->spool, outcome != NOT_SENT);
    return outcome == NOT_SENT ? BROKER_UNREACHABLE : 0;
}

/* Connects if need be, and sends the oldest envelope if there is one. */
static int send_next(struct publisher *publisher, struct error *err) {
    const struct fleet_settings *fleet = &publisher->settings->fleet;
    struct envelope envelope;
    if (!publisher->broker) {
        char name[SENSOR_NAME_MAX + sizeof "pairwatch "];
        snprintf(name, sizeof name, "pairwatch %s", fleet->sensor);
        int status = broker_open(&publisher->broker, fleet, name, err);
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
    publisher->backoff_ms = MIN_OF(MAX_OF(2 * publisher->backoff_ms, BACKOFF_MIN_MS), BACKOFF_MAX_MS);
    spool_set_offline(publisher->spool, true);
}

static void note_recovery(struct publisher *publisher) {
    notify(publisher->notifier, NOTICE_INFO, "%s: publishing again; windows dropped so far: %s",
           broker_info(publisher->broker)->server_name, units_count(publisher->counters->dropped).text);
    publisher->backoff_ms = 0;
    publisher->is_refused = false;
    spool_set_offline(publisher->spool, false);
}

static void *run_sender(void *argument) {
    struct publisher *publisher = argument;
    while (spool_pause(publisher->spool, publisher->backoff_ms)) {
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
    *publisher = (struct publisher){.settings = settings, .counters = counters, .notifier = notifier};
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
    if (publisher->settings->command == COMMAND_LIVE) return closing_ns + LIVE_FLUSH_MS * NS_PER_MS;
    int64_t progress_ns = publisher->progress_ns;
    return MAX_OF(closing_ns, progress_ns) + REPLAY_FLUSH_MS * NS_PER_MS;
}

void publisher_close(struct publisher *publisher) {
    if (!publisher) return;
    int64_t closing_ns = clock_monotonic_ns();
    while (!spool_await_empty(publisher->spool, CLOSING_CHECK_MS) && !publisher->is_refused &&
           clock_monotonic_ns() < flush_deadline_ns(publisher, closing_ns))
        continue;
    spool_interrupt(publisher->spool);
    pthread_join(publisher->thread, NULL);
    publisher_free(publisher);
}
