#include "tests/capture/files/reading.h"
#include "tests/support/test.h"

static struct packet packet_at(int64_t time_ns, uint32_t link_type) {
    return (struct packet){time_ns, 61, 100, link_type, 0};
}

static void put_unknown_block(struct sample *sample, size_t body_bytes) {
    size_t block = sample_begin_block(sample, 0x40000bad);
    sample_put_zeros(sample, body_bytes);
    sample_end_block(sample, block);
}

static void put_simple_packet(struct sample *sample, struct packet expected) {
    size_t block = sample_begin_block(sample, 3);
    sample_put_number(sample, expected.wire_bytes, 4);
    sample_put_packet(sample, expected);
    sample_end_block(sample, block);
}

TEST(each_section_has_its_own_byte_order_and_interfaces) {
    struct sample sample = {0};
    for (uint16_t section = 0; section < 4; section++) {
        sample_section(&sample, section % 2);
        for (uint16_t id = 0; id < 5; id++)
            sample_interface(&sample, (uint16_t)(10 * section + id), id, 6, 0);
        for (uint32_t id = 0; id < 5; id++)
            sample_enhanced_packet(&sample, id, 5, packet_at(5000, 10U * section + id));
    }
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(any_resolution_and_offset_gives_a_time_in_range) {
    static const struct {
        uint8_t resolution;
        int64_t offset_seconds;
        uint64_t ticks;
        int64_t time_ns;
    } clocks[] = {
        {0, 0, 4000000000, 4000000000 * NS_PER_SECOND},
        {3, 100, 1500, 101500000000},
        {9, -1, 3000000007, 2000000007},
        {12, 1767225600, 5999, SAMPLE_START_NS + 5},
        {127, 2, UINT64_MAX, 2 * NS_PER_SECOND},
        {0x80, 0, 3, 3 * NS_PER_SECOND},
        {0x80 | 32, 0, UINT64_C(1767225600) << 32 | 1U << 30, SAMPLE_START_NS + 250000000},
        {0xff, 0, UINT64_MAX, 0},
        {6, -10, 5, 0},
        {6, INT64_MIN, UINT64_MAX, 0},
        {6, INT64_MAX, 0, INT64_MAX - 1},
        {9, 0, INT64_MAX, INT64_MAX - 1},
        {0, 0, UINT64_MAX, INT64_MAX - 1},
    };
    struct sample sample = {0};
    sample_section(&sample, true);
    for (uint32_t i = 0; i < COUNT_OF(clocks); i++) {
        sample_interface(&sample, LINK_ETHERNET, 0, clocks[i].resolution, clocks[i].offset_seconds);
        sample_enhanced_packet(&sample, i, clocks[i].ticks, packet_at(clocks[i].time_ns, LINK_ETHERNET));
    }
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(a_simple_packet_takes_the_time_before_it_and_the_snap_length) {
    struct sample sample = {0};
    sample_section(&sample, false);
    sample_interface(&sample, LINK_RAW, 61, 9, 0);
    put_simple_packet(&sample, packet_at(0, LINK_RAW));
    sample_enhanced_packet(&sample, 0, 77, packet_at(77, LINK_RAW));
    put_simple_packet(&sample, packet_at(77, LINK_RAW));
    put_simple_packet(&sample, (struct packet){77, 21, 21, LINK_RAW, 0});
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(an_obsolete_packet_block_has_a_drop_count_beside_its_interface) {
    struct sample sample = sample_ordinary(SAMPLE_PCAPNG, 1, 60);
    sample_overwrite32(&sample, sample.boundaries[1].offset, 2);
    sample_overwrite32(&sample, sample.boundaries[1].offset + 8, 0xffff0000);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(blocks_of_no_use_are_passed_over_whatever_their_size) {
    struct sample sample = sample_ordinary(SAMPLE_PCAPNG, 2, 60);
    put_unknown_block(&sample, 0);
    put_unknown_block(&sample, 5 << 20);
    sample_enhanced_packet(&sample, 0, 1, packet_at(1, LINK_ETHERNET));
    put_unknown_block(&sample, 9);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(an_unknown_block_may_end_anywhere_near_the_end_of_a_read) {
    for (size_t end = (256 << 10) - 16; end <= (256 << 10) + 16; end += 4) {
        struct sample sample = sample_ordinary(SAMPLE_PCAPNG, 2, 60);
        put_unknown_block(&sample, end - sample.n_bytes - 12);
        sample_enhanced_packet(&sample, 0, 1, packet_at(1, LINK_ETHERNET));
        CU_ASSERT(sample_reads_cleanly(&sample));
    }
}

TEST(a_cut_in_an_unknown_block_is_reported) {
    struct sample sample = sample_ordinary(SAMPLE_PCAPNG, 2, 60);
    put_unknown_block(&sample, 100);
    sample.n_bytes -= 50;
    CU_ASSERT(sample_fails_after(&sample, 2, "cut short"));
}

TEST(a_corrupt_block_ends_the_file_with_its_cause) {
    static const struct {
        size_t offset;
        uint32_t value;
        const char *words;
    } faults[] = {
        {0, 0x0a0d0d0a, "no byte-order mark"}, {4, 0, "only 0 bytes"},
        {4, 0xffffffff, "over the limit"},     {4, 36, "lengths of a block differ"},
        {8, 1, "unknown interface 1"},         {20, 0xfffffff0, "longer than its block"},
    };
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct sample sample = sample_ordinary(SAMPLE_PCAPNG, 2, 60);
        size_t block = sample.n_bytes;
        sample_enhanced_packet(&sample, 0, 1, packet_at(1, LINK_ETHERNET));
        sample_overwrite32(&sample, block + faults[i].offset, faults[i].value);
        CU_ASSERT(sample_fails_after(&sample, 2, faults[i].words));
    }
}

TEST(a_section_has_a_limit_on_interfaces) {
    struct sample sample = sample_ordinary(SAMPLE_PCAPNG, 0, 60);
    for (int i = 1; i < 65536; i++) sample_interface(&sample, LINK_RAW, 0, 6, 0);
    sample_enhanced_packet(&sample, 65535, 1, packet_at(1000, LINK_RAW));
    sample_interface(&sample, LINK_RAW, 0, 6, 0);
    CU_ASSERT(sample_fails_after(&sample, 1, "over 65536 interfaces"));
}
