#include "snapshot/format/compression.h"

#include "snapshot/format/fields.h"

#include <zstd.h>

/* Most of a snapshot is hashes, which no level makes smaller. */
enum { LEVEL = 1, PADDING_HEAD_BYTES = 8 };

bool compressor_is_built_in(void) {
    return true;
}

void compressor_release(struct compressor *compressor) {
    ZSTD_freeCCtx(compressor->packer);
    ZSTD_freeDCtx(compressor->unpacker);
}

size_t compressor_pack(struct compressor *compressor, void *packed, size_t min_bytes, size_t max_bytes,
                       const void *plain, size_t plain_bytes) {
    if (!compressor->packer) compressor->packer = ZSTD_createCCtx();
    if (!compressor->packer) return 0;
    size_t n_bytes = ZSTD_compressCCtx(compressor->packer, packed, max_bytes, plain, plain_bytes, LEVEL);
    if (ZSTD_isError(n_bytes)) return 0;
    if (n_bytes >= min_bytes) return n_bytes;
    if (min_bytes + PADDING_HEAD_BYTES > max_bytes) return 0;

    uint8_t *padding = (uint8_t *)packed + n_bytes;
    store_u32(padding, ZSTD_MAGIC_SKIPPABLE_START);
    store_u32(padding + sizeof(uint32_t), (uint32_t)(min_bytes - n_bytes));
    memset(padding + PADDING_HEAD_BYTES, 0, min_bytes - n_bytes);
    return min_bytes + PADDING_HEAD_BYTES;
}

/* In one call zstd needs no window of its own, so a frame cannot make it allocate one. */
bool compressor_unpack(struct compressor *compressor, void *plain, size_t plain_bytes, const void *packed,
                       size_t packed_bytes) {
    if (!compressor->unpacker) compressor->unpacker = ZSTD_createDCtx();
    return compressor->unpacker &&
           ZSTD_decompressDCtx(compressor->unpacker, plain, plain_bytes, packed, packed_bytes) == plain_bytes;
}
