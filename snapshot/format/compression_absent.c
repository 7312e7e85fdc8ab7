#include "snapshot/format/compression.h"

bool compressor_is_built_in(void) {
    return false;
}

void compressor_release(struct compressor *compressor) {
    (void)compressor;
}

size_t compressor_pack(struct compressor *compressor, void *packed, size_t min_bytes, size_t max_bytes,
                       const void *plain, size_t plain_bytes) {
    (void)compressor, (void)packed, (void)min_bytes, (void)max_bytes, (void)plain, (void)plain_bytes;
    return 0;
}

bool compressor_unpack(struct compressor *compressor, void *plain, size_t plain_bytes, const void *packed,
                       size_t packed_bytes) {
    (void)compressor, (void)plain, (void)plain_bytes, (void)packed, (void)packed_bytes;
    return false;
}
