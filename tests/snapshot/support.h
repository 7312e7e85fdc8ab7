/* Windows of seeded traffic, and their snapshots. */
#pragma once

#include "snapshot/codec.h"
#include "tests/support/test.h"
#include "tools/rng.h"

#define OPTIONS(...) ((const char *const[]){"pairwatch", __VA_ARGS__, NULL})

enum { WINDOW_START_SECONDS = 1767225600, PROBE_BYTES = 60 };

struct probe {
    struct prefix source, destination;
    bool is_answer; /* Then its sender is the server. */
};

/* The test frees them with settings_free(). */
struct settings *settings_from(const char *const *words);

/* A few busy addresses and many rare ones at either end, a quarter of them IPv6. Freed with free(). */
struct probe *probes_draw(uint64_t seed, size_t n_probes);

struct sketch_set *set_create(const struct settings *settings, size_t memory_bytes);
void set_feed(struct sketch_set *set, const struct settings *settings, const struct probe *probes,
              size_t n_probes);

struct window_summary window_of(const struct sketch_set *const *parts, size_t n_parts);

/* The snapshot of the probes, as so many threads with that memory each would make it. */
struct buffer snapshot_of(const struct settings *settings, const struct probe *probes, size_t n_probes,
                          size_t n_parts, size_t memory_bytes);
struct buffer snapshot_of_set(const struct settings *settings, const struct sketch_set *set);

static inline struct snapshot_source source_of(const struct buffer *bytes) {
    return (struct snapshot_source){.name = "sample", .bytes = bytes->bytes, .n_bytes = bytes->length};
}

struct snapshot_header header_of(const struct buffer *bytes);
void merge_snapshot(struct sketch_set *into, const struct buffer *bytes);
