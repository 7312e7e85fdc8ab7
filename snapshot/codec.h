/* A window's sketches as bytes, and back. Only what the sketches mean is stored, never their layout, so a
 * snapshot merges into a set of any size on any machine. docs/snapshot-format.md lists every field.
 *
 *   file     | header | block | block | ... | empty block |                          header.c
 *   header   | magic | version | length | merge parameters, window, sensor, totals | checksum |
 *   block    | plain size | stored size | sections, compressed together | checksum |  blocks.c
 *   section  | tag | length | fields |                                               fields.h
 *
 *   sections | dark space | distinct counts | top ports | ... |  each at most once   global_sections.c
 *            | a shard's losses | its hosts | its hosts | ... |  the tables          shards.h
 *
 * Each checksum is seeded with the one before it, which ties every block to its place and to the header.
 *
 * A snapshot may come from anyone. snapshot_verify() checks every rule that the sketches rely on before
 * anything is done with it, in a few megabytes and in a time that its size bounds.
 * Ownership: a codec is working memory, to be reused.
 * Threads: one codec for each. */
#pragma once

#include "snapshot/format/global_sections.h"
#include "snapshot/format/header.h"
#include "snapshot/format/shards.h"
#include "snapshot/format/stream.h"

struct snapshot_codec;

int snapshot_codec_create(struct snapshot_codec **out, struct error *err);
void snapshot_codec_free(struct snapshot_codec *codec);

/* What report_sink's `keep` is given, and the settings under which it was counted. */
struct snapshot_content {
    const struct settings *settings;
    const struct window_summary *window;
    const struct sketch_set *const *parts;
    size_t n_parts;
};

/* Fills `header` before the target gets any bytes. Fails only for want of memory. */
int snapshot_encode(struct snapshot_codec *codec, const struct snapshot_content *content,
                    struct snapshot_target target, struct snapshot_header *header, struct error *err);

/* Reads all of it. After a success, and until the codec's next encoding or verifying, the calls below act on
 * this snapshot, whose source must stay readable. */
int snapshot_verify(struct snapshot_codec *codec, const struct snapshot_source *source,
                    struct snapshot_header *header, struct error *err);

const struct global_sections *snapshot_global_sections(const struct snapshot_codec *codec);

/* These two read the source again. They fail, part of the way through, only if a file has changed since. */
int snapshot_visit(struct snapshot_codec *codec, const struct shard_visitor *visitor, struct error *err);

/* The set must have been made under the snapshot's merge parameters. */
int snapshot_merge(struct snapshot_codec *codec, struct sketch_set *into, struct error *err);
