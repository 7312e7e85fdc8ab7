#include "capture/reader.h"

#include "capture/files/input_merge.h"

#include <stdlib.h>

struct reader {
    struct timeline *timeline;
    size_t n_lanes;
    struct block_buffer lanes[];
};

int reader_open(struct reader **out, const char *const *paths, size_t n_paths, size_t n_lanes,
                const struct notifier *notifier, struct error *err) {
    struct reader *reader = calloc(1, sizeof *reader + n_lanes * sizeof *reader->lanes);
    if (!reader) return error_set(err, "out of memory for the reader");
    reader->n_lanes = n_lanes;
    if (timeline_create(&reader->timeline, paths, n_paths, notifier, err)) {
        reader_close(reader);
        return -1;
    }
    *out = reader;
    return 0;
}

void reader_close(struct reader *reader) {
    if (!reader) return;
    for (size_t i = 0; i < reader->n_lanes; i++) block_buffer_free(&reader->lanes[i]);
    timeline_free(reader->timeline);
    free(reader);
}

/* It touches only the lane's own buffer, and a descriptor that the lane has a share in. */
void reader_read_ahead(struct reader *reader, size_t lane) {
    read_ahead_run(&reader->lanes[lane].ahead);
}

bool reader_take(struct reader *reader, size_t lane, struct slab *slab) {
    struct block_buffer *buffer = &reader->lanes[lane];
    bool has_slab = timeline_take(reader->timeline, buffer, slab);
    read_ahead_cancel(&buffer->ahead);

    /* Each of the other lanes takes a block before this one's next turn. */
    const struct file *file = timeline_next_file(reader->timeline);
    if (file && buffer->block_bytes >= TIMELINE_BLOCK_BYTES)
        read_ahead_plan(&buffer->ahead, file, (reader->n_lanes - 1) * TIMELINE_BLOCK_BYTES, buffer->block,
                        TIMELINE_BLOCK_BYTES);
    return has_slab;
}

void reader_interrupt(void) {
    file_interrupt();
}

double reader_progress(const struct reader *reader) {
    return timeline_progress(reader->timeline);
}
