/* An envelope as NATS messages: their subjects and headers, which docs/fleet.md describes. Streams keep them,
 * so a change in what they mean needs a new version in the subject.
 * Threads: any. */
#pragma once

#include "fleet/envelope.h"

enum message_header {
    HEADER_START,
    HEADER_END,
    HEADER_WINDOW,
    HEADER_IDENTITY, /* From here on, only for a snapshot. */
    HEADER_SIZE,
    HEADER_DIGEST,
    HEADER_OFFSET,
    N_HEADERS
};

extern const char *const message_header_names[N_HEADERS];

/* The most that a message takes besides its body. */
enum { MESSAGE_OVERHEAD_BYTES = 640 };

/* It owns nothing that it points to. */
struct message {
    const char *subject;
    const char *headers[N_HEADERS]; /* NULL where absent. */
    const char *id;                 /* By which the server knows a repeat. Only for sending. */
    const char *bytes;
    size_t n_bytes;
};

/* A range of an envelope's bytes. A quiet envelope has one part, which is empty. */
struct part {
    struct envelope envelope;
    uint64_t digest; /* Of all the bytes, so that the parts of two encodings of one identity do not mix. */
    uint64_t offset;
    const char *bytes;
    size_t n_bytes;
};

struct subject {
    char text[2 * SENSOR_NAME_MAX + 32];
};

/* The pattern that matches all messages of a fleet, of any version. */
struct subject message_subjects(const char *stream);

/* Where the server's answers to this sensor go, so that permissions can keep it from those to others. */
struct subject message_inbox(const char *sensor);

/* Holds the text to which a written message points. */
struct message_storage {
    struct subject subject;
    char headers[N_HEADERS][24];
    char id[24];
};

struct message message_write(struct message_storage *storage, const char *stream, const struct part *part);

/* The part points to the message's bytes. */
int message_read(struct part *part, const char *stream, const struct message *message, struct error *err);
