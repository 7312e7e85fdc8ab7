#include "snapshot/codec.h"

#include <stdio.h>
#include <stdlib.h>

struct snapshot_codec {
    struct blocks blocks;
    struct global_sections global;
    struct shard_room room;
    struct snapshot_source source; /* Of the snapshot that was verified, */
    struct snapshot_header header; /* and its header. */
};

int snapshot_codec_create(struct snapshot_codec **out, struct error *err) {
    struct snapshot_codec *codec = calloc(1, sizeof *codec);
    if (!codec || global_sections_init(&codec->global, err)) {
        snapshot_codec_free(codec);
        return error_set(err, "out of memory for snapshots; lower --memory");
    }
    *out = codec;
    return 0;
}

void snapshot_codec_free(struct snapshot_codec *codec) {
    if (!codec) return;
    blocks_release(&codec->blocks);
    global_sections_release(&codec->global);
    shard_room_release(&codec->room);
    free(codec);
}

static void describe(struct snapshot_header *header, const struct snapshot_content *content,
                     const struct global_sections *global) {
    const struct global_sketches *sketches = &global->sketches;
    const struct settings *settings = content->settings;
    *header = (struct snapshot_header){
        .version = SNAPSHOT_VERSION,
        .params = merge_params_of(settings),
        .start_seconds = content->window->start_seconds,
        .end_seconds = content->window->end_seconds,
        .length_seconds = content->window->length_seconds,
        .scanner_threshold = settings->detect.scanner_threshold,
        .hot_threshold = settings->detect.hot_threshold,
        .sample_size = settings->detect.sample_size,
        .alive_bytes = sketches->alive.is_used ? sketches->alive.n_words * sizeof *sketches->alive.words : 0,
        .sweep_threshold = settings->detect.sweep_threshold,
        .port_threshold = settings->detect.port_threshold,
        .arp_threshold = settings->detect.arp_threshold,
        .flood_threshold = settings->detect.flood_threshold,
        .sweep_idle_seconds = settings->detect.sweep_idle_seconds,
        .is_learning = sketches->is_learning,
        .has_pair_evidence = sketches->has_pair_evidence,
        .counters = content->window->counters,
    };
    snprintf(header->sensor, sizeof header->sensor, "%s", settings->fleet.sensor);
    snapshot_header_identify(header, global_sections_hash(global, content->parts[0]));
}

int snapshot_encode(struct snapshot_codec *codec, const struct snapshot_content *content,
                    struct snapshot_target target, struct snapshot_header *header, struct error *err) {
    global_sections_gather(&codec->global, content->settings->detect.dark, content->parts, content->n_parts);
    describe(header, content, &codec->global);
    snapshot_header_write(target.bytes, header);
    blocks_begin_writing(&codec->blocks, target, header->checksum);
    global_sections_write(&codec->global, &codec->blocks, header->counters.counted);
    bool failed = shards_write(&codec->blocks, content->parts, content->n_parts, &codec->room);
    if (blocks_end_writing(&codec->blocks) || failed)
        return error_set(err, "out of memory for a snapshot, so its window is not kept; lower --memory");
    return 0;
}

/* The same walk verifies and visits, so that a visitor can never get what was not checked. */
static int walk(struct snapshot_codec *codec, const struct shard_visitor *visitor, struct error *err) {
    const struct snapshot_header *header = &codec->header;
    struct shard_reader shards = {.header = header,
                                  .visitor = visitor,
                                  .room = &codec->room,
                                  .key = hash_key_from_seed(header->params.seed)};
    blocks_begin_reading(&codec->blocks, &codec->source, header->n_bytes, header->checksum);
    struct section section;
    int status;
    while ((status = blocks_next_section(&codec->blocks, &section, err)) > 0) {
        bool is_global = global_sections_have_tag(section.tag, header->version);
        if (shards_have_tag(section.tag, header->version))
            shards_read(&shards, &section);
        else if (!is_global && section.tag < SECTION_FIRST_OPTIONAL)
            return snapshot_fail_too_new(err, codec->source.name);
        else if (is_global && !visitor)
            global_sections_read(&codec->global, &section, header->counters.counted);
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
    global_sections_clear(&codec->global);
    codec->global.sketches.is_used = true;
    codec->global.sketches.is_learning = header->is_learning;
    codec->global.sketches.has_pair_evidence = header->has_pair_evidence;
    return walk(codec, NULL, err);
}

const struct global_sections *snapshot_global_sections(const struct snapshot_codec *codec) {
    return &codec->global;
}

int snapshot_visit(struct snapshot_codec *codec, const struct shard_visitor *visitor, struct error *err) {
    return walk(codec, visitor, err);
}

static void merge_losses(void *set, const struct stored_shard *shard) {
    synopsis_add_losses(((struct sketch_set *)set)->tables[shard->table], shard->number, &shard->losses);
}

static void merge_tuple(void *set, const struct stored_shard *shard, const struct tuple *tuple) {
    synopsis_add_tuple(((struct sketch_set *)set)->tables[shard->table], tuple);
}

int snapshot_merge(struct snapshot_codec *codec, struct sketch_set *into, struct error *err) {
    packet_counters_add(&into->counters, &codec->header.counters);
    global_sketches_merge(&into->global, &codec->global.sketches);
    return walk(codec, &(struct shard_visitor){merge_losses, merge_tuple, into}, err);
}
