#include "snapshot/codec.h"

#include "snapshot/format/peers.h"

#include <stdio.h>
#include <stdlib.h>

struct snapshot_codec {
    struct blocks blocks;
    struct global_sketches global_sketches;
    struct line *room;
    struct volume *cells;
    struct snapshot_source source; /* Of the snapshot that was verified, */
    struct snapshot_header header; /* and its header. */
};

int snapshot_codec_create(struct snapshot_codec **out, struct error *err) {
    struct snapshot_codec *codec = calloc(1, sizeof *codec);
    if (codec) {
        codec->room = peer_set_room_create();
        codec->cells = malloc(count_min_bytes(STORED_WIDTH_MAX));
    }
    if (!codec || !codec->room || !codec->cells || global_sketches_init(&codec->global_sketches, err)) {
        snapshot_codec_free(codec);
        return error_set(err, "out of memory for snapshots; lower --memory");
    }
    *out = codec;
    return 0;
}

void snapshot_codec_free(struct snapshot_codec *codec) {
    if (!codec) return;
    blocks_release(&codec->blocks);
    global_sketches_release(&codec->global_sketches);
    free(codec->room);
    free(codec->cells);
    free(codec);
}

static void describe(struct snapshot_header *header, const struct snapshot_content *content,
                     const struct global_sketches *global_sketches) {
    const struct settings *settings = content->settings;
    *header = (struct snapshot_header){
        .params = merge_params_of(settings),
        .start_seconds = content->window->start_seconds,
        .end_seconds = content->window->end_seconds,
        .length_seconds = content->window->length_seconds,
        .scanner_threshold = settings->detect.scanner_threshold,
        .hot_threshold = settings->detect.hot_threshold,
        .sample_size = settings->detect.sample_size,
        .alive_bytes = global_sketches->alive.is_used
                           ? global_sketches->alive.n_words * sizeof *global_sketches->alive.words
                           : 0,
        .counters = content->window->counters,
    };
    snprintf(header->sensor, sizeof header->sensor, "%s", settings->fleet.sensor);
    for (size_t part = 0; part < content->n_parts; part++)
        header->is_learning |= content->parts[part]->is_learning;
    snapshot_header_identify(header, global_sketches_hash(global_sketches, content->parts[0]));
}

int snapshot_encode(struct snapshot_codec *codec, const struct snapshot_content *content,
                    struct snapshot_target target, struct snapshot_header *header, struct error *err) {
    global_sketches_gather(&codec->global_sketches, content->settings->detect.dark, content->parts,
                           content->n_parts);
    describe(header, content, &codec->global_sketches);
    snapshot_header_write(target.bytes, header);
    blocks_begin_writing(&codec->blocks, target, header->checksum);
    global_sketches_write(&codec->global_sketches, &codec->blocks, header->counters.counted);
    if (header->counters.counted)
        shards_write(&codec->blocks, content->parts, content->n_parts, codec->cells);
    if (blocks_end_writing(&codec->blocks))
        return error_set(err, "out of memory for a snapshot, so its window is not kept; lower --memory");
    return 0;
}

/* The same walk verifies and visits, so that a visitor can never get what was not checked. */
static int walk(struct snapshot_codec *codec, const struct shard_visitor *visitor, struct error *err) {
    const struct snapshot_header *header = &codec->header;
    struct shard_reader shards = {.header = header,
                                  .visitor = visitor,
                                  .room = codec->room,
                                  .key = hash_key_from_seed(header->params.seed),
                                  .shard.volumes.cells = codec->cells};
    blocks_begin_reading(&codec->blocks, &codec->source, header->n_bytes, header->checksum);
    struct section section;
    int status;
    while ((status = blocks_next_section(&codec->blocks, &section, err)) > 0) {
        if (shards_have_tag(section.tag))
            shards_read(&shards, &section);
        else if (!global_sketches_has_tag(section.tag) && section.tag < SECTION_FIRST_OPTIONAL)
            return snapshot_fail_too_new(err, codec->source.name);
        else if (global_sketches_has_tag(section.tag) && !visitor)
            global_sketches_read(&codec->global_sketches, &section, header->counters.counted, codec->room);
        if (section.fields.fault) return snapshot_fail_damaged(err, codec->source.name, section.fields.fault);
    }
    return status;
}

int snapshot_verify(struct snapshot_codec *codec, const struct snapshot_source *source,
                    struct snapshot_header *header, struct error *err) {
    size_t n_bytes = MIN_OF(source->n_bytes, SNAPSHOT_HEADER_BYTES_MAX);
    blocks_begin_reading(&codec->blocks, source, 0, 0);
    const uint8_t *bytes = blocks_fetch(&codec->blocks, n_bytes, err);
    if (!bytes || snapshot_header_read(header, bytes, n_bytes, source->name, err)) return -1;
    codec->source = *source;
    codec->header = *header;
    global_sketches_clear(&codec->global_sketches);
    return walk(codec, NULL, err);
}

const struct global_sketches *snapshot_global_sketches(const struct snapshot_codec *codec) {
    return &codec->global_sketches;
}

int snapshot_visit(struct snapshot_codec *codec, const struct shard_visitor *visitor, struct error *err) {
    return walk(codec, visitor, err);
}

static struct synopsis *synopsis_for(void *set, const struct stored_shard *shard) {
    return ((struct sketch_set *)set)->synopses[shard->use];
}

static void merge_losses(void *set, const struct stored_shard *shard) {
    struct synopsis_losses losses = {.sampled_from = shard->sampled_from};
    losses.floors[shard->number] = shard->floor;
    losses.volumes[shard->number] = shard->volumes;
    synopsis_merge_losses(synopsis_for(set, shard), &losses);
}

static void merge_tuple(void *set, const struct stored_shard *shard, const struct tuple_view *tuple) {
    synopsis_merge_tuple(synopsis_for(set, shard), tuple, shard->floor);
}

static void merge_pairs(void *set, const struct stored_shard *shard, struct log_run run) {
    synopsis_merge_pairs(synopsis_for(set, shard), run);
}

int snapshot_merge(struct snapshot_codec *codec, struct sketch_set *into, struct error *err) {
    packet_counters_add(&into->counters, &codec->header.counters);
    into->is_learning |= codec->header.is_learning;
    global_sketches_merge_into(&codec->global_sketches, into);
    return walk(codec, &(struct shard_visitor){merge_losses, merge_tuple, merge_pairs, into}, err);
}
