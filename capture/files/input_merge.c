#include "capture/files/input_merge.h"

#include "capture/files/file_list.h"
#include "capture/files/merge_heap.h"
#include "capture/files/open_input.h"

#include <stdlib.h>

struct input_merge {
    struct notifier notifier;
    struct file_list file_list;
    struct merge_heap heap;
    struct open_input_budget budget;
    bool has_pipe;
    uint64_t total_bytes, finished_bytes;
};

/* Finds when an input begins, and closes it again if it can. One without frames is finished at once. */
static int find_start(struct input_merge *merge, size_t index, struct error *err) {
    const struct input *input = &merge->file_list.inputs[index];
    struct open_input *opened = open_input_create(&merge->budget, input);
    if (!opened) return error_set(err, "%s: out of memory", input->path);
    open_input_peek(opened, &merge->budget);

    struct heap_entry entry = {.input = index};
    if (opened->backlog.n_frames > 0) {
        entry.due_ns = backlog_due_ns(&opened->backlog);
        entry.opened = input->is_pipe ? opened : NULL;
        merge->heap.entries[merge->heap.n++] = entry;
    } else {
        source_report(&opened->source, &merge->notifier);
        if (source_is_stray(&opened->source)) file_list_remove(&merge->file_list, input, &merge->notifier);
        merge->finished_bytes += input->size_bytes;
    }
    if (!entry.opened) open_input_free(opened, &merge->budget);
    return 0;
}

static int plan(struct input_merge *merge, struct error *err) {
    const struct input *inputs = merge->file_list.inputs;
    size_t n_inputs = merge->file_list.n_inputs;
    if (n_inputs == 0) return 0;
    merge->heap.entries = calloc(n_inputs, sizeof *merge->heap.entries);
    if (!merge->heap.entries) return error_set(err, "out of memory for the list of files");
    for (size_t i = 0; i < n_inputs; i++) {
        merge->total_bytes += inputs[i].size_bytes;
        merge->has_pipe |= inputs[i].is_pipe;
    }
    if (n_inputs == 1 && !inputs->is_in_folder) { /* There is nothing to put it in order with. */
        merge->heap.n = 1;
        return 0;
    }
    for (size_t i = 0; i < n_inputs; i++)
        if (find_start(merge, i, err)) return -1;
    merge_heap_order(&merge->heap);
    return 0;
}

int input_merge_create(struct input_merge **out, const char *const *paths, size_t n_paths,
                       const struct notifier *notifier, struct error *err) {
    struct input_merge *merge = calloc(1, sizeof *merge);
    if (!merge) return error_set(err, "out of memory for the reader");
    merge->notifier = *notifier;
    open_input_budget_init(&merge->budget);
    if (file_list_fill(&merge->file_list, paths, n_paths, notifier, err) || plan(merge, err)) {
        input_merge_free(merge);
        return -1;
    }
    *out = merge;
    return 0;
}

void input_merge_free(struct input_merge *merge) {
    if (!merge) return;
    for (size_t i = 0; i < merge->heap.n; i++) open_input_free(merge->heap.entries[i].opened, &merge->budget);
    free(merge->heap.entries);
    open_input_budget_free(&merge->budget);
    file_list_free(&merge->file_list);
    free(merge);
}

static void finish_first(struct input_merge *merge) {
    const struct heap_entry *first = merge->heap.entries;
    if (first->opened) source_report(&first->opened->source, &merge->notifier);
    merge->finished_bytes += merge->file_list.inputs[first->input].size_bytes;
    open_input_free(first->opened, &merge->budget);
    merge_heap_remove_first(&merge->heap);
}

/* The input that is due, opened if need be; NULL at the end of all input. */
static struct open_input *first_open_input(struct input_merge *merge) {
    while (merge->heap.n > 0) {
        struct heap_entry *first = merge->heap.entries;
        if (LIKELY(first->opened)) return first->opened;
        const struct input *input = &merge->file_list.inputs[first->input];
        first->opened = open_input_create(&merge->budget, input);
        if (first->opened) return first->opened;
        notify(&merge->notifier, NOTICE_FAILURE, "%s: out of memory", input->path);
        finish_first(merge);
    }
    return NULL;
}

/* Whether the first input overlaps no other, as far as it has been read. It then needs no backlog. */
static bool is_alone(const struct input_merge *merge, const struct open_input *opened) {
    return merge->budget.n_open_inputs == 1 &&
           backlog_latest_ns(&opened->backlog) <= merge_heap_second_due_ns(&merge->heap);
}

/* Moves the first input to its next place in the heap. */
static void reschedule_first(struct input_merge *merge, struct open_input *opened) {
    const struct backlog *backlog = &opened->backlog;
    if (UNLIKELY(backlog->n_frames < BACKLOG_ENOUGH_FRAMES)) {
        if (!is_alone(merge, opened)) open_input_fill(opened, &merge->budget);
        if (backlog->n_frames == 0) {
            if (opened->source.has_ended) finish_first(merge);
            return;
        }
    }
    merge->heap.entries->due_ns = backlog_due_ns(backlog);
    merge_heap_sift_down(&merge->heap, 0);
}

/* The open input whose first waiting frame is next of all; NULL if no frames have to wait. */
static struct open_input *next_waiting(struct input_merge *merge) {
    for (struct open_input *opened; (opened = first_open_input(merge));) {
        if (LIKELY(opened->backlog.n_frames > 0)) return opened;
        if (is_alone(merge, opened)) break;
        reschedule_first(merge, opened);
    }
    return NULL;
}

static struct frame_block interleave(struct input_merge *merge, struct block_buffer *buffer) {
    struct frame_block block = {buffer->frames, 0, INT64_MAX, 0};
    size_t used_bytes = 0;
    for (struct open_input *opened;
         block.n_frames < INPUT_MERGE_BLOCK_BYTES / RECORD_MIN_BYTES && (opened = next_waiting(merge));) {
        struct frame frame = opened->backlog.frames[0];
        if (used_bytes + frame.captured_bytes > INPUT_MERGE_BLOCK_BYTES && block.n_frames > 0) break;
        frame.data = memcpy(buffer->block + used_bytes, frame.data, frame.captured_bytes);
        used_bytes += frame.captured_bytes;
        buffer->frames[block.n_frames++] = frame;
        block.earliest_ns = MIN_OF(block.earliest_ns, frame.time_ns);
        block.latest_ns = MAX_OF(block.latest_ns, frame.time_ns);
        backlog_drop_first(&opened->backlog, merge->heap.entries->due_ns);
        reschedule_first(merge, opened);
    }
    return block;
}

/* Takes a block from an input that is alone. One that reaches into another's time goes to the backlog. */
static struct frame_block take_block(struct input_merge *merge, struct open_input *opened,
                                     struct block_buffer *buffer) {
    struct frame_block block = source_read(&opened->source, buffer, INPUT_MERGE_BLOCK_BYTES);
    if (block.latest_ns > merge_heap_second_due_ns(&merge->heap)) {
        open_input_defer(opened, &block);
        open_input_fill(opened, &merge->budget);
        block = FRAME_BLOCK_EMPTY;
    } else if (block.n_frames > 0) {
        backlog_note_taken(&opened->backlog, block.latest_ns);
    }
    reschedule_first(merge, opened);
    return block;
}

/* An interrupted pipe ends by itself, once the bytes that it gave are unpacked and taken. */
static bool must_stop(const struct input_merge *merge) {
    return input_file_is_interrupted() && merge->heap.n > 0 &&
           !merge->file_list.inputs[merge->heap.entries->input].is_pipe;
}

bool input_merge_take(struct input_merge *merge, struct block_buffer *buffer, struct frame_block *block) {
    if (must_stop(merge)) return false;
    struct open_input *opened = next_waiting(merge);
    if (opened) {
        struct error err;
        if (block_buffer_reserve(
                buffer, 0, MAX_OF(opened->backlog.frames->captured_bytes, INPUT_MERGE_BLOCK_BYTES), &err)) {
            source_fail(&opened->source, &err);
            finish_first(merge);
            *block = FRAME_BLOCK_EMPTY;
        } else {
            *block = interleave(merge, buffer);
        }
        return true;
    }
    opened = first_open_input(merge);
    if (opened) *block = take_block(merge, opened, buffer);
    return opened != NULL;
}

const struct input_file *input_merge_next_file(const struct input_merge *merge) {
    const struct open_input *opened = merge->heap.n > 0 ? merge->heap.entries->opened : NULL;
    if (!opened || opened->backlog.n_frames > 0 || opened->source.stream.kind != STREAM_PLAIN) return NULL;
    return &opened->source.stream.file;
}

double input_merge_progress(const struct input_merge *merge) {
    if (merge->has_pipe) return -1;
    uint64_t taken_bytes = merge->finished_bytes;
    for (size_t i = 0; i < merge->heap.n; i++) {
        const struct open_input *opened = merge->heap.entries[i].opened;
        if (opened) taken_bytes += opened->source.stream.file.offset;
    }
    return taken_bytes < merge->total_bytes ? (double)taken_bytes / (double)merge->total_bytes : 1;
}
