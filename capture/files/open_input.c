#include "capture/files/open_input.h"

#include <stdlib.h>
#include <sys/resource.h>

enum {
    HOLDERS_MAX = 128,
    HELD_MAX_BYTES = 256 << 20,
    /* A track reads its share of this at a time, between the two bounds. */
    SHARED_READ_BYTES = 1 << 20,
    READ_MIN_BYTES = 1 << 10,
    READ_MAX_BYTES = 64 << 10,
};

void track_budget_init(struct track_budget *budget) {
    *budget = (struct track_budget){.holders_max = HOLDERS_MAX};
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) budget->holders_max = MIN_OF(HOLDERS_MAX, limit.rlim_cur / 4);
}

void track_budget_free(struct track_budget *budget) {
    block_buffer_free(&budget->buffer);
    spool_close(&budget->spool);
}

struct track *track_create(struct track_budget *budget, const struct input *input) {
    struct track *track = calloc(1, sizeof *track);
    if (!track) return NULL;
    source_open(&track->source, input);
    budget->n_tracks++;
    return track;
}

void track_free(struct track *track, struct track_budget *budget) {
    if (!track) return;
    budget->n_tracks--;
    budget->n_holders -= track->standing == TRACK_HOLDER;
    budget->held_bytes -= track->held_bytes;
    backlog_free(&track->backlog);
    source_close(&track->source);
    free(track);
}

void track_defer(struct track *track, const struct slab *slab) {
    struct error err;
    if (backlog_append(&track->backlog, slab, &err)) source_fail(&track->source, &err);
}

static void read_enough(struct track *track, struct track_budget *budget, size_t block_bytes) {
    while (track->backlog.n_frames < BACKLOG_ENOUGH_FRAMES && !track->source.has_ended) {
        struct slab slab = source_read(&track->source, &budget->buffer, block_bytes);
        track_defer(track, &slab);
    }
}

void track_peek(struct track *track, struct track_budget *budget) {
    read_enough(track, budget, READ_MIN_BYTES);
}

/* Only after its first read is it known what a track's decompressor takes. */
static void fit_into_budget(struct track *track, struct track_budget *budget) {
    struct stream *stream = &track->source.stream;
    size_t n_bytes = stream_memory_bytes(stream);
    bool fits = budget->n_holders < budget->holders_max && budget->held_bytes + n_bytes <= HELD_MAX_BYTES;
    if (fits || budget->n_holders == 0 || stream->file.input->is_pipe) {
        track->standing = TRACK_HOLDER;
        track->held_bytes = n_bytes;
        budget->n_holders++;
        budget->held_bytes += n_bytes;
    } else {
        track->standing = TRACK_PARKED;
        stream_park(stream, &budget->spool);
    }
}

void track_fill(struct track *track, struct track_budget *budget) {
    size_t share_bytes = SHARED_READ_BYTES / budget->n_tracks;
    read_enough(track, budget, MIN_OF(MAX_OF(share_bytes, READ_MIN_BYTES), READ_MAX_BYTES));
    if (track->standing == TRACK_NEW && !track->source.has_ended) fit_into_budget(track, budget);
}
