#include "capture/files/open_input.h"

#include <stdlib.h>
#include <sys/resource.h>

enum {
    HOLDERS_MAX = 128,
    HELD_MAX_BYTES = 256 << 20,
    /* An open input reads its share of this at a time, between the two bounds. */
    SHARED_READ_BYTES = 1 << 20,
    READ_MIN_BYTES = 1 << 10,
    READ_MAX_BYTES = 64 << 10,
};

void open_input_budget_init(struct open_input_budget *budget) {
    *budget = (struct open_input_budget){.holders_max = HOLDERS_MAX};
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) budget->holders_max = MIN_OF(HOLDERS_MAX, limit.rlim_cur / 4);
}

void open_input_budget_free(struct open_input_budget *budget) {
    block_buffer_free(&budget->buffer);
    temp_store_close(&budget->temp_store);
}

struct open_input *open_input_create(struct open_input_budget *budget, const struct input *input) {
    struct open_input *open_input = calloc(1, sizeof *open_input);
    if (!open_input) return NULL;
    source_open(&open_input->source, input);
    budget->n_open_inputs++;
    return open_input;
}

void open_input_free(struct open_input *open_input, struct open_input_budget *budget) {
    if (!open_input) return;
    budget->n_open_inputs--;
    budget->n_holders -= open_input->standing == OPEN_INPUT_HOLDER;
    budget->held_bytes -= open_input->held_bytes;
    backlog_free(&open_input->backlog);
    source_close(&open_input->source);
    free(open_input);
}

void open_input_defer(struct open_input *open_input, const struct frame_block *frame_block) {
    struct error err;
    if (backlog_append(&open_input->backlog, frame_block, &err)) source_fail(&open_input->source, &err);
}

static void read_enough(struct open_input *open_input, struct open_input_budget *budget, size_t block_bytes) {
    while (open_input->backlog.n_frames < BACKLOG_ENOUGH_FRAMES && !open_input->source.has_ended) {
        struct frame_block frame_block = source_read(&open_input->source, &budget->buffer, block_bytes);
        open_input_defer(open_input, &frame_block);
    }
}

void open_input_peek(struct open_input *open_input, struct open_input_budget *budget) {
    read_enough(open_input, budget, READ_MIN_BYTES);
}

/* Only after its first read is it known what an open input's decompressor takes. */
static void fit_into_budget(struct open_input *open_input, struct open_input_budget *budget) {
    struct stream *stream = &open_input->source.stream;
    size_t n_bytes = stream_memory_bytes(stream);
    bool fits = budget->n_holders < budget->holders_max && budget->held_bytes + n_bytes <= HELD_MAX_BYTES;
    if (fits || budget->n_holders == 0 || stream->file.input->is_pipe) {
        open_input->standing = OPEN_INPUT_HOLDER;
        open_input->held_bytes = n_bytes;
        budget->n_holders++;
        budget->held_bytes += n_bytes;
    } else {
        open_input->standing = OPEN_INPUT_PARKED;
        stream_park(stream, &budget->temp_store);
    }
}

void open_input_fill(struct open_input *open_input, struct open_input_budget *budget) {
    size_t share_bytes = SHARED_READ_BYTES / budget->n_open_inputs;
    read_enough(open_input, budget, MIN_OF(MAX_OF(share_bytes, READ_MIN_BYTES), READ_MAX_BYTES));
    if (open_input->standing == OPEN_INPUT_NEW && !open_input->source.has_ended)
        fit_into_budget(open_input, budget);
}
