/* From messages to parcels that wait in the state folder and in the roster. A snapshot is verified before it
 * is let in. What is known already is counted and dropped; what is malformed, damaged or at odds with the
 * settings is a NOTICE_FAILURE.
 * Ownership: all that it is given must outlive it.
 * Threads: one at a time. */
#pragma once

#include "fleet/collector/collection.h"
#include "fleet/message.h"

struct intake;

int intake_open(struct intake **out, struct collection *collection, struct error *err);
void intake_close(struct intake *intake);

/* Returns how many of the first messages may be acknowledged: all, unless the disk failed. */
size_t intake_take(struct intake *intake, const struct message *messages, size_t n_messages);

/* Whether rounds should be closed, due or not, before more is taken. */
bool intake_is_full(const struct intake *intake);

/* Whether the last message that was offered could not be stored. */
bool intake_is_failing(const struct intake *intake);
