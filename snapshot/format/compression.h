/* The compression of a snapshot's blocks: zstd, or none in a build without it.
 * Threads: one at a time. */
#pragma once

#include "base/common.h"

/* All zeros is ready for use. */
struct compressor {
    void *packer, *unpacker;
};

bool compressor_is_built_in(void);
void compressor_release(struct compressor *compressor);

/* Returns the bytes written, which padding brings to `min_bytes` or more; or 0 if they would not fit. */
size_t compressor_pack(struct compressor *compressor, void *packed, size_t min_bytes, size_t max_bytes,
                       const void *plain, size_t plain_bytes);

/* Returns whether it unpacks to just `plain_bytes`. */
bool compressor_unpack(struct compressor *compressor, void *plain, size_t plain_bytes, const void *packed,
                       size_t packed_bytes);
