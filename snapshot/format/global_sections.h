/* The sections of a snapshot that are small enough to be held whole: the dark space, and the global sketches.
 * Ownership: its memory is reused from one snapshot to the next, and touched only as needed.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "detect/sketch_set.h"
#include "snapshot/format/blocks.h"
#include "snapshot/format/header.h"

enum { DARK_PREFIXES_MAX = 16384 };

struct global_sections {
    ARRAY_OF(struct prefix) dark; /* Up to DARK_PREFIXES_MAX. */
    struct global_sketches sketches;
    unsigned tags_read;
};

/* `sections` starts as zeros. Release it after a failure too. */
int global_sections_init(struct global_sections *sections, struct error *err);
void global_sections_release(struct global_sections *sections);
void global_sections_clear(struct global_sections *sections);

/* Makes it the merge of the parts'. `dark` may be NULL. */
void global_sections_gather(struct global_sections *sections, const struct prefix_set *dark,
                            const struct sketch_set *const *parts, size_t n_parts);

/* A hash of what does not depend on threads or memory. `part` is one of those gathered. */
uint64_t global_sections_hash(const struct global_sections *sections, const struct sketch_set *part);

void global_sections_write(const struct global_sections *sections, struct blocks *blocks,
                           uint64_t counted_packets);

bool global_sections_have_tag(unsigned tag, uint32_t version);
void global_sections_read(struct global_sections *sections, struct section *section,
                          uint64_t counted_packets);

/* Copies the members of `set` to `out`, widening the longest until there are no more than `max`, at least 2.
 * Returns how many. */
size_t prefixes_coarsen(struct prefix *out, size_t max, const struct prefix_set *set);
