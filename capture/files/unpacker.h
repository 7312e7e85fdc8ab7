/* The unpacked bytes of a compressed file, over all of its members. They go straight to the caller's memory.
 * Threads: one at a time. */
#pragma once

#include "capture/files/codecs/codec.h"
#include "capture/files/input_file.h"

struct unpacker;

/* `head` is what was already read of the file. */
int unpacker_create(struct unpacker **out, const struct compression *compression, const uint8_t *head,
                    size_t head_bytes, struct error *err);
void unpacker_free(struct unpacker *unpacker);

/* As input_file_read(). */
int unpacker_read(struct unpacker *unpacker, struct input_file *file, uint8_t *into, size_t n_bytes,
                  size_t *n_read, struct error *err);
size_t unpacker_memory_bytes(const struct unpacker *unpacker);
