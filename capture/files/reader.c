#include "capture/reader.h"

#include "capture/files/input_merge.h"

#include <stdlib.h>

struct reader {
    struct input_merge *merge;
    size_t n_workers;
    struct block_buffer buffers[]; /* One for each worker. */
};

int reader_open(struct reader **out, const char *const *paths, size_t n_paths, size_t n_workers,
                const struct notifier *notifier, struct error *err) {
    struct reader *reader = calloc(1, sizeof *reader + n_workers * sizeof *reader->buffers);
    if (!reader) return error_set(err, "out of memory for the reader");
    reader->n_workers = n_workers;
    if (input_merge_create(&reader->merge, paths, n_paths, notifier, err)) {
        reader_close(reader);
        return -1;
    }
    *out = reader;
    return 0;
}

void reader_close(struct reader *reader) {
    if (!reader) return;
    for (size_t i = 0; i < reader->n_workers; i++) block_buffer_free(&reader->buffers[i]);
    input_merge_free(reader->merge);
    free(reader);
}

/* It touches only the worker's own buffer, and a descriptor that the worker holds a reference to. */
void reader_read_ahead(struct reader *reader, size_t worker) {
    read_ahead_run(&reader->buffers[worker].ahead);
}

bool reader_take(struct reader *reader, size_t worker, struct frame_block *block) {
    struct block_buffer *buffer = &reader->buffers[worker];
    bool has_frame_block = input_merge_take(reader->merge, buffer, block);
    read_ahead_cancel(&buffer->ahead);

    /* Each of the other workers takes a block before this one's next turn. */
    const struct input_file *file = input_merge_next_file(reader->merge);
    if (file && buffer->block_bytes >= INPUT_MERGE_BLOCK_BYTES)
        read_ahead_plan(&buffer->ahead, file, (reader->n_workers - 1) * INPUT_MERGE_BLOCK_BYTES,
                        buffer->block, INPUT_MERGE_BLOCK_BYTES);
    return has_frame_block;
}

void reader_interrupt(void) {
    input_file_interrupt();
}

bool reader_is_interrupted(void) {
    return input_file_is_interrupted();
}

double reader_progress(const struct reader *reader) {
    return input_merge_progress(reader->merge);
}
