/* The shortcut for plain frames, and the vector code, against the walk over one frame at a time. A PPI header
 * forces the walk, whatever the link type inside. */
#include "base/isa.h"
#include "tests/capture/decode/support.h"
#include "tests/support/test.h"
#include "tools/rng.h"

enum { N_BATCHES = 150, PPI_BYTES = 8 };

static const struct sample plain_samples[] = {
    {"TCP", LINK_ETHERNET, ETHERNET("0800") SYN4},
    {"Nmap", LINK_ETHERNET, ETHERNET("0800") IPV4("06") "9c40 0017 [8] 6002 0400 [4] 020405b4"},
    {"Mirai", LINK_RAW, IPV4("06") "9c40 0017 c6336402 [4] 5002 [6]"},
    {"masscan", LINK_SLL, "[14] 0800" IPV4_TO("c6336402", "6412", "0000", "06") TCP("02")},
    {"ZMap", LINK_SLL2, "0800 [18]" IPV4_TO("c6336402", "d431", "4000", "11") UDP("12b5")},
    {"ICMP", LINK_ETHERNET, ETHERNET("8100 0001 0800") IPV4("01") "03 [7]"},
    {"SCTP", LINK_ETHERNET, ETHERNET("86dd") IPV6("84") "9c40 0b59 [8] 02 [3]"},
    {"Nmap, IPv6", LINK_SLL2, "8100 [20] 86dd" IPV6("06") "9c40 0017 [8] 6002 0400 [4] 020405a0"},
    {"ICMPv6", LINK_RAW, IPV6("3a") "87 [23]"},
};

static const struct sample *draw_sample(struct rng *rng) {
    switch (rng_below(rng, 4)) {
    case 0: return &link_samples[rng_below(rng, (uint32_t)n_link_samples)];
    case 1: return &tunnel_samples[rng_below(rng, (uint32_t)n_tunnel_samples)];
    default: return &plain_samples[rng_below(rng, COUNT_OF(plain_samples))];
    }
}

static struct bytes draw_mutant(struct rng *rng, const struct sample *sample) {
    static const uint8_t telling[] = {0,  1,  4,  6,   17,   20,   41,   43,   44,
                                      47, 51, 58, 132, 0x45, 0x46, 0x60, 0x81, 0xff};
    struct bytes bytes = bytes_from_text(sample->text);
    for (uint32_t n_changes = rng_below(rng, 4); n_changes > 0; n_changes--)
        bytes.at[rng_below(rng, (uint32_t)bytes.n)] =
            rng_below(rng, 2) ? telling[rng_below(rng, COUNT_OF(telling))] : (uint8_t)rng_next(rng);
    return bytes;
}

static struct frame in_ppi(const struct frame *frame, uint8_t filler) {
    struct bytes bytes = {{0, 0, PPI_BYTES, 0, (uint8_t)frame->link_type, (uint8_t)(frame->link_type >> 8)},
                          PPI_BYTES + frame->wire_bytes};
    memcpy(bytes.at + PPI_BYTES, frame->data, frame->captured_bytes);
    return frame_create(LINK_PPI, &bytes, PPI_BYTES + frame->captured_bytes, filler);
}

/* Whether the one pair in `alone`, if there is one, is the next of its family in `batch`. */
static bool is_next_in(const struct batch *batch, size_t next[N_FAMILIES], const struct batch *alone) {
    if (alone->ipv4.n) {
        size_t i = next[FAMILY_IPV4]++;
        return batch->ipv4.sources[i] == alone->ipv4.sources[0] &&
               batch->ipv4.destinations[i] == alone->ipv4.destinations[0] &&
               batch->ipv4.metas[i] == alone->ipv4.metas[0] && batch->ipv4.ports[i] == alone->ipv4.ports[0] &&
               batch->ipv4.hardware[i] == alone->ipv4.hardware[0] &&
               batch->ipv4.wire_bytes[i] + PPI_BYTES == alone->ipv4.wire_bytes[0];
    }
    if (alone->ipv6.n) {
        size_t i = next[FAMILY_IPV6]++;
        return ipv6_equal(batch->ipv6.sources[i], alone->ipv6.sources[0]) &&
               ipv6_equal(batch->ipv6.destinations[i], alone->ipv6.destinations[0]) &&
               batch->ipv6.metas[i] == alone->ipv6.metas[0] && batch->ipv6.ports[i] == alone->ipv6.ports[0] &&
               batch->ipv6.wire_bytes[i] + PPI_BYTES == alone->ipv6.wire_bytes[0];
    }
    return true;
}

static void check_one_batch(struct rng *rng, struct decoder *decoder, struct decoder *reference) {
    static struct batch batch, alone;
    struct frame frames[BATCH_MAX] = {0};
    size_t n_frames = rng_below(rng, 4) ? rng_below(rng, BATCH_MAX) : BATCH_MAX;
    for (size_t i = 0; i < n_frames; i++) {
        const struct sample *sample = draw_sample(rng);
        struct bytes bytes = draw_mutant(rng, sample);
        size_t captured_bytes = rng_below(rng, 3) ? bytes.n : rng_below(rng, (uint32_t)bytes.n);
        frames[i] = frame_create(sample->link_type, &bytes, captured_bytes, 0);
        /* What was cut off is the likeliest to mislead. */
        memcpy((uint8_t *)frames[i].data, bytes.at, FRAME_READABLE_BYTES);
    }
    struct decode_counters counters = {0}, expected = {0};
    decoder_run(decoder, frames, n_frames, &batch, &counters);

    size_t next[N_FAMILIES] = {0};
    for (size_t i = 0; i < n_frames; i++) {
        struct frame wrapped = in_ppi(&frames[i], (uint8_t)rng_next(rng));
        decoder_run(reference, &wrapped, 1, &alone, &expected);
        expected.wire_bytes -= PPI_BYTES;
        CU_ASSERT(is_next_in(&batch, next, &alone));
        frame_free(&wrapped);
        frame_free(&frames[i]);
    }
    CU_ASSERT(next[FAMILY_IPV4] == batch.ipv4.n && next[FAMILY_IPV6] == batch.ipv6.n);
    CU_ASSERT(memcmp(&counters, &expected, sizeof counters) == 0);
}

static void check_against_the_walk(enum isa isa, bool decap) {
    struct rng rng = {isa * 2U + decap};
    isa_use(ISA_BASELINE);
    struct decoder *reference = decoder_for_tests(options_for_tests(decap));
    isa_use(isa);
    struct decoder *decoder = decoder_for_tests(options_for_tests(decap));
    for (size_t i = 0; i < N_BATCHES; i++) check_one_batch(&rng, decoder, reference);
    decoder_free(decoder);
    decoder_free(reference);
}

TEST(batches_of_damaged_frames_agree_with_the_walk_in_every_instruction_set) {
    enum isa best = isa_in_use();
    for (enum isa isa = ISA_BASELINE; isa < N_ISAS; isa++) {
        if (!isa_is_supported(isa)) continue;
        check_against_the_walk(isa, false);
        check_against_the_walk(isa, true);
    }
    isa_use(best);
}
