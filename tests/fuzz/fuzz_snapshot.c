/* Any bytes as a snapshot: as they are, and sealed with right checksums so that they reach the checks behind
 * those. What is accepted is merged, judged and searched, and must be accepted again as a copy.
 *
 * To be sealed, an input is a header, a byte that is odd if zstd is to be tried, and one block's bytes. */
#include "config/loader.h"
#include "snapshot/codec.h"
#include "snapshot/lookup.h"
#include "snapshot/merger.h"

#include <stdlib.h>

enum { LENGTH_OFFSET = 12, CHECKSUM_BYTES = 8 };

static uint64_t put_block(struct buffer *out, uint64_t checksum, const uint8_t *stored, size_t stored_bytes,
                          size_t plain_bytes) {
    put_u32(out, (uint32_t)plain_bytes);
    put_u32(out, (uint32_t)stored_bytes);
    buffer_add_bytes(out, (const char *)stored, stored_bytes);
    checksum = XXH3_64bits_withSeed(stored, stored_bytes, checksum + plain_bytes);
    put_u64(out, checksum);
    return checksum;
}

/* A compressed block starts with the size that it claims to unpack to. */
static struct buffer seal(const uint8_t *data, size_t n_bytes) {
    struct buffer out = {0};
    size_t header_bytes = n_bytes >= LENGTH_OFFSET + sizeof(uint32_t) ? load_u32(data + LENGTH_OFFSET) : 0;
    if (header_bytes < CHECKSUM_BYTES || header_bytes + 1 + sizeof(uint32_t) > n_bytes) return out;
    uint64_t checksum = XXH3_64bits(data, header_bytes - CHECKSUM_BYTES);
    buffer_add_bytes(&out, (const char *)data, header_bytes - CHECKSUM_BYTES);
    put_u64(&out, checksum);

    const uint8_t *block = data + header_bytes + 1;
    size_t block_bytes = n_bytes - header_bytes - 1;
    checksum = block[-1] % 2 ? put_block(&out, checksum, block + sizeof(uint32_t),
                                         block_bytes - sizeof(uint32_t), load_u32(block))
                             : put_block(&out, checksum, block, block_bytes, block_bytes);
    put_block(&out, checksum, data, 0, 0);
    return out;
}

static void check_findings(void *context, const struct report *report) {
    (void)context;
    for (size_t i = 0; i < report->n_findings; i++) {
        const struct finding *finding = &report->findings[i];
        if (finding->address.length > family_bits(finding->address.family) || finding->tool >= N_TOOLS)
            abort();
    }
}

/* The twin has another identity, so that each key meets itself in the merge. */
static void merge_with_twin(const struct snapshot_source *source, struct snapshot_header header) {
    static char *const words[] = {"pairwatch", "merge", "-", "--memory", "1M"};
    static struct settings *settings;
    struct merger *merger;
    struct error err;
    if (!settings && settings_load(&settings, COUNT_OF(words), words, &silent_notifier, &err)) abort();
    struct merger_job job = {
        .settings = settings, .model = &header, .observe = check_findings, .notifier = &silent_notifier};
    if (merger_create(&merger, &job, &err) || merger_add(merger, source, &err) != 1 ||
        merger_add(merger, source, &err) != 0)
        abort();

    struct blocks body = {0}, copy = {0};
    struct buffer twin = {0};
    blocks_begin_reading(&body, source, header.n_bytes, header.checksum);
    header.identity++;
    header.has_pair_evidence &= header.version > 1; /* Version 1 has no flag for it. */
    snapshot_header_write(&twin, &header);
    blocks_begin_writing(&copy, (struct snapshot_target){.bytes = &twin}, header.checksum);
    for (struct section section; blocks_next_section(&body, &section, &err) > 0; blocks_end_section(&copy))
        buffer_add_bytes(blocks_begin_section(&copy, section.tag), (const char *)section.fields.at,
                         section.fields.left_bytes);
    if (blocks_end_writing(&copy) ||
        merger_add(merger, &(struct snapshot_source){"twin", twin.bytes, -1, twin.length}, &err) != 1)
        abort();
    merger_finish(merger);
    merger_free(merger);
    blocks_release(&body);
    blocks_release(&copy);
    buffer_free(&twin);
}

static void search(const struct snapshot_source *source, const struct snapshot_header *header) {
    struct prefix asked[] = {{.family = FAMILY_IPV4},
                             {.family = FAMILY_IPV6},
                             prefix_from_ipv4(0x0a000001),
                             prefix_widen(prefix_from_ipv4(0x0a000001), 22),
                             prefix_from_ipv6((struct ipv6){1, 1})};
    struct lookup *lookup;
    struct error err;
    if (lookup_create(&lookup, &(struct prefix_list){asked, COUNT_OF(asked)}, header, 1 << 20, &err) ||
        lookup_add(lookup, source, &err))
        abort();
    for (size_t i = 0; i < N_DIRECTIONS * COUNT_OF(asked); i++) {
        struct traffic traffic = lookup_traffic(lookup, i / N_DIRECTIONS, (enum direction)(i % N_DIRECTIONS));
        if (traffic.peers.value > traffic.most.packets) abort();
    }
    lookup_free(lookup);
}

static void try(const void *bytes, size_t n_bytes) {
    static struct snapshot_codec *codec;
    struct snapshot_source source = {"input", bytes, -1, n_bytes};
    struct snapshot_header header;
    struct error err;
    if (!codec && snapshot_codec_create(&codec, &err)) abort();
    if (snapshot_verify(codec, &source, &header, &err)) return;
    merge_with_twin(&source, header);
    search(&source, &header);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t n_bytes) {
    try(data, n_bytes);
    struct buffer sealed = seal(data, n_bytes);
    if (sealed.length > 0) try(sealed.bytes, sealed.length);
    buffer_free(&sealed);
    return 0;
}
