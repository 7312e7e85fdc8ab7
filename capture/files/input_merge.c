#include "capture/files/input_merge.h"

#include "capture/files/file_list.h"
#include "capture/files/merge_heap.h"
#include "capture/files/open_input.h"

#include <stdlib.h>

struct input_merge {
    struct notifier notifier;
    struct file_list file_list;
    struct merge_heap merge_heap;
    struct open_input_budget budget;
    bool has_pipe;
    uint64_t total_bytes, finished_bytes;
};

/* Finds when an input begins, and closes it again if it can. One without frames is done with at once. */
static int survey(struct input_merge *input_merge, size_t index, struct error *err) {
    const struct input *input = &input_merge->file_list.inputs[index];
    struct open_input *open_input = open_input_create(&input_merge->budget, input);
    if (!open_input) return error_set(err, "%s: out of memory", input->path);
    open_input_peek(open_input, &input_merge->budget);

    struct appointment appointment = {.input = index};
    if (open_input->backlog.n_frames > 0) {
        appointment.due_ns = backlog_due_ns(&open_input->backlog);
        appointment.open_input = input->is_pipe ? open_input : NULL;
        input_merge->merge_heap.heap[input_merge->merge_heap.n++] = appointment;
    } else {
        source_report(&open_input->source, &input_merge->notifier);
        if (source_is_stray(&open_input->source))
            file_list_remove(&input_merge->file_list, input, &input_merge->notifier);
        input_merge->finished_bytes += input->size_bytes;
    }
    if (!appointment.open_input) open_input_free(open_input, &input_merge->budget);
    return 0;
}

static int plan(struct input_merge *input_merge, struct error *err) {
    const struct input *inputs = input_merge->file_list.inputs;
    size_t n_inputs = input_merge->file_list.n_inputs;
    if (n_inputs == 0) return 0;
    input_merge->merge_heap.heap = calloc(n_inputs, sizeof *input_merge->merge_heap.heap);
    if (!input_merge->merge_heap.heap) return error_set(err, "out of memory for the list of files");
    for (size_t i = 0; i < n_inputs; i++) {
        input_merge->total_bytes += inputs[i].size_bytes;
        input_merge->has_pipe |= inputs[i].is_pipe;
    }
    if (n_inputs == 1 && !inputs->is_in_folder) { /* There is nothing to put it in order with. */
        input_merge->merge_heap.n = 1;
        return 0;
    }
    for (size_t i = 0; i < n_inputs; i++)
        if (survey(input_merge, i, err)) return -1;
    merge_heap_order(&input_merge->merge_heap);
    return 0;
}

int input_merge_create(struct input_merge **out, const char *const *paths, size_t n_paths,
                       const struct notifier *notifier, struct error *err) {
    struct input_merge *input_merge = calloc(1, sizeof *input_merge);
    if (!input_merge) return error_set(err, "out of memory for the reader");
    input_merge->notifier = *notifier;
    open_input_budget_init(&input_merge->budget);
    if (file_list_fill(&input_merge->file_list, paths, n_paths, notifier, err) || plan(input_merge, err)) {
        input_merge_free(input_merge);
        return -1;
    }
    *out = input_merge;
    return 0;
}

void input_merge_free(struct input_merge *input_merge) {
    if (!input_merge) return;
    for (size_t i = 0; i < input_merge->merge_heap.n; i++)
        open_input_free(input_merge->merge_heap.heap[i].open_input, &input_merge->budget);
    free(input_merge->merge_heap.heap);
    open_input_budget_free(&input_merge->budget);
    file_list_free(&input_merge->file_list);
    free(input_merge);
}

static void finish_first(struct input_merge *input_merge) {
    const struct appointment *first = input_merge->merge_heap.heap;
    if (first->open_input) source_report(&first->open_input->source, &input_merge->notifier);
    input_merge->finished_bytes += input_merge->file_list.inputs[first->input].size_bytes;
    open_input_free(first->open_input, &input_merge->budget);
    merge_heap_remove_first(&input_merge->merge_heap);
}

/* The open input of the input that is due, opened if need be; NULL at the end of all input. */
static struct open_input *first_open_input(struct input_merge *input_merge) {
    while (input_merge->merge_heap.n > 0) {
        struct appointment *first = input_merge->merge_heap.heap;
        if (LIKELY(first->open_input)) return first->open_input;
        const struct input *input = &input_merge->file_list.inputs[first->input];
        first->open_input = open_input_create(&input_merge->budget, input);
        if (first->open_input) return first->open_input;
        notify(&input_merge->notifier, NOTICE_FAILURE, "%s: out of memory", input->path);
        finish_first(input_merge);
    }
    return NULL;
}

/* Whether the first open input overlaps no other, as far as it has been read. Its backlog may then run dry.
 */
static bool is_alone(const struct input_merge *input_merge, const struct open_input *open_input) {
    return input_merge->budget.n_open_inputs == 1 &&
           backlog_latest_ns(&open_input->backlog) <= merge_heap_horizon_ns(&input_merge->merge_heap);
}

/* Gives the first open input its next place in the merge heap. */
static void reschedule_first(struct input_merge *input_merge, struct open_input *open_input) {
    const struct backlog *backlog = &open_input->backlog;
    if (UNLIKELY(backlog->n_frames < BACKLOG_ENOUGH_FRAMES)) {
        if (!is_alone(input_merge, open_input)) open_input_fill(open_input, &input_merge->budget);
        if (backlog->n_frames == 0) {
            if (open_input->source.has_ended) finish_first(input_merge);
            return;
        }
    }
    input_merge->merge_heap.heap->due_ns = backlog_due_ns(backlog);
    merge_heap_sink(&input_merge->merge_heap, 0);
}

/* The open input whose first waiting frame is next of all; NULL if no frames have to wait. */
static struct open_input *next_waiting(struct input_merge *input_merge) {
    for (struct open_input *open_input; (open_input = first_open_input(input_merge));) {
        if (LIKELY(open_input->backlog.n_frames > 0)) return open_input;
        if (is_alone(input_merge, open_input)) break;
        reschedule_first(input_merge, open_input);
    }
    return NULL;
}

static struct frame_block interleave(struct input_merge *input_merge, struct block_buffer *buffer) {
    struct frame_block frame_block = {buffer->frames, 0, INT64_MAX, 0};
    size_t used_bytes = 0;
    for (struct open_input *open_input; frame_block.n_frames < INPUT_MERGE_BLOCK_BYTES / RECORD_MIN_BYTES &&
                                        (open_input = next_waiting(input_merge));) {
        struct frame frame = open_input->backlog.frames[0];
        if (used_bytes + frame.captured_bytes > INPUT_MERGE_BLOCK_BYTES && frame_block.n_frames > 0) break;
        frame.data = memcpy(buffer->block + used_bytes, frame.data, frame.captured_bytes);
        used_bytes += frame.captured_bytes;
        buffer->frames[frame_block.n_frames++] = frame;
        frame_block.earliest_ns = MIN_OF(frame_block.earliest_ns, frame.time_ns);
        frame_block.latest_ns = MAX_OF(frame_block.latest_ns, frame.time_ns);
        backlog_drop_first(&open_input->backlog, input_merge->merge_heap.heap->due_ns);
        reschedule_first(input_merge, open_input);
    }
    return frame_block;
}

/* Takes a block from an open input that is alone. If it reaches into another's time, it has to wait after
 * all. */
static struct frame_block take_block(struct input_merge *input_merge, struct open_input *open_input,
                                     struct block_buffer *buffer) {
    struct frame_block frame_block = source_read(&open_input->source, buffer, INPUT_MERGE_BLOCK_BYTES);
    if (frame_block.latest_ns > merge_heap_horizon_ns(&input_merge->merge_heap)) {
        open_input_defer(open_input, &frame_block);
        open_input_fill(open_input, &input_merge->budget);
        frame_block = FRAME_BLOCK_EMPTY;
    } else if (frame_block.n_frames > 0) {
        backlog_note_departure(&open_input->backlog, frame_block.latest_ns);
    }
    reschedule_first(input_merge, open_input);
    return frame_block;
}

/* An interrupted pipe ends by itself, once the bytes that it gave are unpacked and taken. */
static bool must_stop(const struct input_merge *input_merge) {
    return input_file_is_interrupted() && input_merge->merge_heap.n > 0 &&
           !input_merge->file_list.inputs[input_merge->merge_heap.heap->input].is_pipe;
}

bool input_merge_take(struct input_merge *input_merge, struct block_buffer *buffer,
                      struct frame_block *frame_block) {
    if (must_stop(input_merge)) return false;
    struct open_input *open_input = next_waiting(input_merge);
    if (open_input) {
        struct error err;
        if (block_buffer_reserve(buffer, 0,
                                 MAX_OF(open_input->backlog.frames->captured_bytes, INPUT_MERGE_BLOCK_BYTES),
                                 &err)) {
            source_fail(&open_input->source, &err);
            finish_first(input_merge);
            *frame_block = FRAME_BLOCK_EMPTY;
        } else {
            *frame_block = interleave(input_merge, buffer);
        }
        return true;
    }
    open_input = first_open_input(input_merge);
    if (open_input) *frame_block = take_block(input_merge, open_input, buffer);
    return open_input != NULL;
}

const struct input_file *input_merge_next_file(const struct input_merge *input_merge) {
    const struct open_input *open_input =
        input_merge->merge_heap.n > 0 ? input_merge->merge_heap.heap->open_input : NULL;
    if (!open_input || open_input->backlog.n_frames > 0 || open_input->source.stream.kind != STREAM_PLAIN)
        return NULL;
    return &open_input->source.stream.file;
}

double input_merge_progress(const struct input_merge *input_merge) {
    if (input_merge->has_pipe) return -1;
    uint64_t taken_bytes = input_merge->finished_bytes;
    for (size_t i = 0; i < input_merge->merge_heap.n; i++) {
        const struct open_input *open_input = input_merge->merge_heap.heap[i].open_input;
        if (open_input) taken_bytes += open_input->source.stream.file.offset;
    }
    return taken_bytes < input_merge->total_bytes ? (double)taken_bytes / (double)input_merge->total_bytes
                                                  : 1;
}
