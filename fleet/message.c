#include "fleet/message.h"

#include "config/value.h"
#include "sketches/hash.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#define VERSION_TOKEN "v1."
#define SNAPSHOT_TOKEN "snapshot."
#define QUIET_TOKEN "quiet."

/* A dot would split the sensor's name into tokens, or leave an empty one. */
enum { DOT_ESCAPE = '~' };

const char *const message_header_names[N_HEADERS] = {
    [HEADER_START] = "Pairwatch-Start",   [HEADER_END] = "Pairwatch-End",
    [HEADER_WINDOW] = "Pairwatch-Window", [HEADER_IDENTITY] = "Pairwatch-Identity",
    [HEADER_SIZE] = "Pairwatch-Size",     [HEADER_DIGEST] = "Pairwatch-Digest",
    [HEADER_OFFSET] = "Pairwatch-Offset",
};

static bool is_hexadecimal(enum message_header header) {
    return header == HEADER_IDENTITY || header == HEADER_DIGEST;
}

static void replace_all(char *text, char old, char new) {
    while ((text = strchr(text, old))) *text = new;
}

struct subject message_subjects(const char *stream) {
    struct subject pattern;
    snprintf(pattern.text, sizeof pattern.text, "pairwatch.%s.>", stream);
    return pattern;
}

struct subject message_inbox(const char *sensor) {
    struct subject inbox;
    char *name = stpcpy(inbox.text, "_INBOX.");
    stpcpy(name, sensor);
    replace_all(name, '.', DOT_ESCAPE);
    return inbox;
}

static struct subject subject_of(const char *stream, const struct envelope *envelope) {
    struct subject subject = message_subjects(stream);
    char *at = stpcpy(strchr(subject.text, '>'), VERSION_TOKEN);
    at = stpcpy(at, envelope_is_quiet(envelope) ? QUIET_TOKEN : SNAPSHOT_TOKEN);
    stpcpy(at, envelope->sensor);
    replace_all(at, '.', DOT_ESCAPE);
    return subject;
}

struct message message_write(struct message_storage *storage, const char *stream, const struct part *part) {
    const struct envelope *envelope = &part->envelope;
    const uint64_t numbers[N_HEADERS] = {
        [HEADER_START] = (uint64_t)envelope->start_seconds,
        [HEADER_END] = (uint64_t)envelope->end_seconds,
        [HEADER_WINDOW] = envelope->length_seconds == WINDOW_ALL ? 0 : (uint64_t)envelope->length_seconds,
        [HEADER_IDENTITY] = envelope->identity,
        [HEADER_SIZE] = envelope->n_bytes,
        [HEADER_DIGEST] = part->digest,
        [HEADER_OFFSET] = part->offset,
    };
    *storage = (struct message_storage){.subject = subject_of(stream, envelope)};
    struct message message = {storage->subject.text, {0}, storage->id, part->bytes, part->n_bytes};
    for (enum message_header i = 0; i < (envelope_is_quiet(envelope) ? HEADER_IDENTITY : N_HEADERS); i++) {
        snprintf(storage->headers[i], sizeof storage->headers[i],
                 is_hexadecimal(i) ? "%016" PRIx64 : "%" PRIu64, numbers[i]);
        message.headers[i] = storage->headers[i];
    }
    uint64_t id = XXH3_64bits_withSeed(storage->subject.text, strlen(storage->subject.text), part->n_bytes);
    snprintf(storage->id, sizeof storage->id, "%016" PRIx64,
             (uint64_t)XXH3_64bits_withSeed(storage->headers, sizeof storage->headers, id));
    return message;
}

static bool skip(const char **text, const char *start, size_t length) {
    if (strncmp(*text, start, length) != 0) return false;
    *text += length;
    return true;
}

static bool read_number(const char *text, bool is_hex, uint64_t *number) {
    if (!text || !text[0] || text[strspn(text, is_hex ? DIGITS "abcdef" : DIGITS)]) return false;
    errno = 0;
    *number = strtoull(text, NULL, is_hex ? 16 : 10);
    return errno == 0 && (is_hex || *number < INT64_MAX);
}

static int refuse(const struct message *message, const char *fault, const char *detail, struct error *err) {
    return error_set(err, "%.200s: a message is passed over, as %s%s; check what publishes there",
                     message->subject, fault, detail);
}

int message_read(struct part *part, const char *stream, const struct message *message, struct error *err) {
    struct subject pattern = message_subjects(stream);
    const char *at = message->subject;
    bool is_known =
        skip(&at, pattern.text, strlen(pattern.text) - 1) && skip(&at, VERSION_TOKEN, strlen(VERSION_TOKEN));
    bool is_quiet = is_known && skip(&at, QUIET_TOKEN, strlen(QUIET_TOKEN));
    if (!is_known || !(is_quiet || skip(&at, SNAPSHOT_TOKEN, strlen(SNAPSHOT_TOKEN))))
        return error_set(err,
                         "%.200s: a message is passed over, as this version does not know its subject; "
                         "upgrade the collector, or check what publishes there",
                         message->subject);
    if (strlen(at) > SENSOR_NAME_MAX || strchr(at, '.'))
        return refuse(message, "it names no sensor", "", err);

    uint64_t numbers[N_HEADERS] = {0};
    for (enum message_header i = 0; i < (is_quiet ? HEADER_IDENTITY : N_HEADERS); i++)
        if (!read_number(message->headers[i], is_hexadecimal(i), &numbers[i]))
            return refuse(message, "it has no valid ", message_header_names[i], err);
    *part = (struct part){
        .envelope = {.start_seconds = (int64_t)numbers[HEADER_START],
                     .end_seconds = (int64_t)numbers[HEADER_END],
                     .length_seconds = numbers[HEADER_WINDOW] ? (int64_t)numbers[HEADER_WINDOW] : WINDOW_ALL,
                     .identity = numbers[HEADER_IDENTITY],
                     .n_bytes = numbers[HEADER_SIZE]},
        .digest = numbers[HEADER_DIGEST],
        .offset = numbers[HEADER_OFFSET],
        .bytes = message->bytes,
        .n_bytes = is_quiet ? 0 : message->n_bytes,
    };
    stpcpy(part->envelope.sensor, at);
    replace_all(part->envelope.sensor, DOT_ESCAPE, '.');
    if (!envelope_is_valid(&part->envelope))
        return refuse(message, "its sensor, window or size is not valid", "", err);
    if (!is_quiet && (part->n_bytes == 0 || part->offset + part->n_bytes > part->envelope.n_bytes))
        return refuse(message, "its bytes do not lie within its snapshot", "", err);
    return 0;
}
