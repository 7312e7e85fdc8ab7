/* Every conversation of the hosts that are to be explained, beside the sketches that may sample or evict
 * them. It hears what the tables hear. Unlike them it grows, by 8 bytes a conversation, and outside --memory.
 * Threads: as the sketch set that it belongs to. */
#pragma once

#include "capture/decoded_frames.h"
#include "detect/explanation.h"
#include "detect/tables.h"

struct exact_hosts;

/* For `settings->explained`, which must outlive it. NULL for want of memory. */
struct exact_hosts *exact_hosts_create(const struct detect_settings *settings);
void exact_hosts_free(struct exact_hosts *hosts);
void exact_hosts_clear(struct exact_hosts *hosts);
void exact_hosts_merge(struct exact_hosts *into, const struct exact_hosts *from);

/* Both pass over the other hosts. */
void exact_hosts_add(struct exact_hosts *hosts, enum host_table table, const struct entries *entries);
void exact_hosts_add_tuple(struct exact_hosts *hosts, enum host_table table, const struct tuple *tuple);

void exact_hosts_add_sightings(struct exact_hosts *hosts, const struct addressed_frame *frames,
                               size_t n_frames);

/* The tuple that the table would hold if it had no limits. It is valid until the hosts next change.
 * Returns -1 if memory has run out, now or before. */
int exact_hosts_tuple(struct exact_hosts *hosts, enum host_table table, const struct host_key *key,
                      struct tuple *tuple);

/* Of the address at this position in the list. */
struct sightings exact_hosts_sightings(const struct exact_hosts *hosts, size_t position);
