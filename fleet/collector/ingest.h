/* Turns messages into envelopes that wait in the state folder and in the sensor table. A snapshot is verified
 * first. A repeat is counted and dropped; what is malformed, damaged or incompatible is a NOTICE_FAILURE.
 * Ownership: all that it is given must outlive it.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/collection.h"
#include "fleet/message.h"

struct ingest;

int ingest_open(struct ingest **out, struct collection *collection, struct error *err);
void ingest_close(struct ingest *ingest);

/* Returns how many of the first messages may be acknowledged: all, unless the disk failed. */
size_t ingest_take(struct ingest *ingest, const struct message *messages, size_t n_messages);

/* Whether intervals should be closed, due or not, before more is taken. */
bool ingest_is_full(const struct ingest *ingest);

/* Whether the last message that was offered could not be stored. */
bool ingest_is_failing(const struct ingest *ingest);
