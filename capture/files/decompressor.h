/* The unpacked bytes of a compressed file, over all of its members. They go straight to the caller's memory.
 * Threads: one at a time. */
#pragma once

#include "capture/files/codecs/codec.h"
#include "capture/files/input_file.h"

struct decompressor;

/* `head` is what was already read of the file. */
int decompressor_create(struct decompressor **out, const struct compression *compression, const uint8_t *head,
                        size_t head_bytes, struct error *err);
void decompressor_free(struct decompressor *self);

/* As input_file_read(). */
int decompressor_read(struct decompressor *self, struct input_file *file, uint8_t *into, size_t n_bytes,
                      size_t *n_read, struct error *err);
size_t decompressor_memory_bytes(const struct decompressor *self);
