#include "capture/reader.h"

#include "capture/files/catalogue.h"
#include "capture/files/source.h"

#include <stdlib.h>

enum { BLOCK_BYTES = 256 << 10 }; /* With its frames, it stays in a core's second-level cache. */

struct reader {
    struct notifier notifier;
    struct catalogue catalogue;
    size_t n_begun;
    struct source source;
    bool is_reading;
    size_t n_lanes;
    struct buffer lanes[];
};

int reader_open(struct reader **out, const char *const *paths, size_t n_paths, size_t n_lanes,
                const struct notifier *notifier, struct error *err) {
    struct reader *reader = calloc(1, sizeof *reader + n_lanes * sizeof *reader->lanes);
    if (!reader) return error_set(err, "out of memory for the reader");
    reader->notifier = *notifier;
    reader->n_lanes = n_lanes;
    if (catalogue_fill(&reader->catalogue, paths, n_paths, notifier, err)) {
        reader_close(reader);
        return -1;
    }
    *out = reader;
    return 0;
}

void reader_close(struct reader *reader) {
    if (!reader) return;
    for (size_t i = 0; i < reader->n_lanes; i++) buffer_free(&reader->lanes[i]);
    if (reader->is_reading) source_close(&reader->source);
    catalogue_free(&reader->catalogue);
    free(reader);
}

void reader_read_ahead(struct reader *reader, size_t lane) {
    read_ahead_run(&reader->lanes[lane].ahead);
}

bool reader_take(struct reader *reader, size_t lane, struct slab *slab) {
    struct source *source = &reader->source;
    if (reader->is_reading && source->has_ended) {
        source_report(source, &reader->notifier);
        source_close(source);
        reader->is_reading = false;
    }
    if (!reader->is_reading) {
        if (reader->n_begun == reader->catalogue.n_inputs) return false;
        source_open(source, &reader->catalogue.inputs[reader->n_begun++]);
        reader->is_reading = true;
    }
    struct buffer *buffer = &reader->lanes[lane];
    *slab = source_read(source, buffer, BLOCK_BYTES);
    read_ahead_cancel(&buffer->ahead);
    if (!source->has_ended)
        read_ahead_plan(&buffer->ahead, &source->file, (reader->n_lanes - 1) * BLOCK_BYTES, buffer->block,
                        BLOCK_BYTES);
    return true;
}

double reader_progress(const struct reader *reader) {
    uint64_t total_bytes = 0, taken_bytes = reader->is_reading ? reader->source.file.offset : 0;
    for (size_t i = 0; i < reader->catalogue.n_inputs; i++) {
        const struct input *input = &reader->catalogue.inputs[i];
        if (input->is_pipe) return -1;
        total_bytes += input->size_bytes;
        if (i + reader->is_reading < reader->n_begun) taken_bytes += input->size_bytes;
    }
    return taken_bytes < total_bytes ? (double)taken_bytes / (double)total_bytes : 1;
}
