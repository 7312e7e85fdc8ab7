#include "capture/files/codecs/codec.h"

#include "capture/files/codecs/built_in.h"

#include <string.h>

static const struct compression gzip = {"gzip", "libisal-dev", BUILT_IN_GZIP};
static const struct compression zstd = {"zstd", "libzstd-dev", BUILT_IN_ZSTD};
static const struct compression xz = {"xz", "liblzma-dev", BUILT_IN_XZ};
static const struct compression bzip2 = {"bzip2", "libbz2-dev", BUILT_IN_BZIP2};
static const struct compression lz4 = {"lz4", "liblz4-dev", BUILT_IN_LZ4};
static const struct compression skippable = {"zstd or lz4", NULL, &codec_skippable};

#define MAGIC(text) text, sizeof(text) - 1

static const struct signature {
    const char *magic;
    size_t magic_bytes;
    const struct compression *compression;
} signatures[] = {
    {MAGIC("\x1f\x8b\x08"), &gzip}, {MAGIC("\x28\xb5\x2f\xfd"), &zstd}, {MAGIC("\3757zXZ\0"), &xz},
    {MAGIC("BZh"), &bzip2},         {MAGIC("\x04\x22\x4d\x18"), &lz4},
};

const struct compression *compression_identify(const uint8_t *bytes, size_t n_bytes) {
    if (n_bytes >= 4 && bytes[0] >> 4 == 5 && !memcmp(bytes + 1, "\x2a\x4d\x18", 3)) return &skippable;
    for (size_t i = 0; i < COUNT_OF(signatures); i++) {
        const struct signature *signature = &signatures[i];
        if (n_bytes >= signature->magic_bytes && !memcmp(bytes, signature->magic, signature->magic_bytes))
            return signature->compression;
    }
    return NULL;
}
