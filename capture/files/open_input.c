#include "capture/files/open_input.h"

#include <stdlib.h>
#include <sys/resource.h>

enum {
    KEPT_OPEN_MAX = 128,
    HELD_MAX_BYTES = 256 << 20,
    /* An open input reads its share of this at a time, between the two bounds. */
    SHARED_READ_BYTES = 1 << 20,
    READ_MIN_BYTES = 1 << 10,
    READ_MAX_BYTES = 64 << 10,
};

void open_input_budget_init(struct open_input_budget *budget) {
    *budget = (struct open_input_budget){.kept_open_max = KEPT_OPEN_MAX};
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        budget->kept_open_max = MIN_OF(KEPT_OPEN_MAX, limit.rlim_cur / 4);
}

void open_input_budget_free(struct open_input_budget *budget) {
    block_buffer_free(&budget->buffer);
    temp_store_close(&budget->store);
}

struct open_input *open_input_create(struct open_input_budget *budget, const struct input *input) {
    struct open_input *opened = calloc(1, sizeof *opened);
    if (!opened) return NULL;
    source_open(&opened->source, input);
    budget->n_open_inputs++;
    return opened;
}

void open_input_free(struct open_input *opened, struct open_input_budget *budget) {
    if (!opened) return;
    budget->n_open_inputs--;
    budget->n_kept_open -= opened->state == OPEN_INPUT_KEPT_OPEN;
    budget->held_bytes -= opened->held_bytes;
    backlog_free(&opened->backlog);
    source_close(&opened->source);
    free(opened);
}

void open_input_defer(struct open_input *opened, const struct frame_block *block) {
    struct error err;
    if (backlog_append(&opened->backlog, block, &err)) source_fail(&opened->source, &err);
}

static void read_enough(struct open_input *opened, struct open_input_budget *budget, size_t block_bytes) {
    while (opened->backlog.n_frames < BACKLOG_ENOUGH_FRAMES && !opened->source.has_ended) {
        struct frame_block block = source_read(&opened->source, &budget->buffer, block_bytes);
        open_input_defer(opened, &block);
    }
}

void open_input_peek(struct open_input *opened, struct open_input_budget *budget) {
    read_enough(opened, budget, READ_MIN_BYTES);
}

/* Only after its first read is it known what an open input's decompressor takes. */
static void fit_into_budget(struct open_input *opened, struct open_input_budget *budget) {
    struct stream *stream = &opened->source.stream;
    size_t n_bytes = stream_memory_bytes(stream);
    bool fits = budget->n_kept_open < budget->kept_open_max && budget->held_bytes + n_bytes <= HELD_MAX_BYTES;
    if (fits || budget->n_kept_open == 0 || stream->file.input->is_pipe) {
        opened->state = OPEN_INPUT_KEPT_OPEN;
        opened->held_bytes = n_bytes;
        budget->n_kept_open++;
        budget->held_bytes += n_bytes;
    } else {
        opened->state = OPEN_INPUT_PARKED;
        stream_park(stream, &budget->store);
    }
}

void open_input_fill(struct open_input *opened, struct open_input_budget *budget) {
    size_t share_bytes = SHARED_READ_BYTES / budget->n_open_inputs;
    read_enough(opened, budget, MIN_OF(MAX_OF(share_bytes, READ_MIN_BYTES), READ_MAX_BYTES));
    if (opened->state == OPEN_INPUT_NEW && !opened->source.has_ended) fit_into_budget(opened, budget);
}
