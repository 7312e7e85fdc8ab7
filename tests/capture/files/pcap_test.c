#include "tests/capture/files/reading.h"
#include "tests/support/test.h"

static struct sample three_packets(struct pcap_style style, bool big_endian) {
    struct sample sample = {.big_endian = big_endian};
    sample_pcap_header(&sample, style);
    sample_pcap_packet(&sample, SAMPLE_START_NS + 123456789, 60, 60);
    sample_pcap_packet(&sample, SAMPLE_START_NS + 999999999, 97, 1500);
    sample_pcap_packet(&sample, SAMPLE_START_NS + 2 * NS_PER_SECOND, 1, 1);
    return sample;
}

TEST(every_dialect_of_pcap_is_read_in_both_byte_orders) {
    static const struct pcap_style styles[] = {
        {0},
        {.magic = 0xa1b23c4d, .ns_per_tick = 1},
        {.magic = 0xa1b2cd34, .extra_header_bytes = 8},  /* Kuznetzov */
        {.magic = 0xa1b2cd34, .extra_header_bytes = 12}, /* SuSE 6.3 */
        {.extra_header_bytes = 4},                       /* Nokia */
        {.extra_header_bytes = 8},                       /* Red Hat 6.1 */
        {.link_field = 0x24000000 | LINK_ETHERNET},      /* With a frame check sequence */
        {.snap_bytes = 64},                              /* Shorter than a packet */
        {.minor = 3},
    };
    for (size_t i = 0; i < 2 * COUNT_OF(styles); i++) {
        struct sample sample = three_packets(styles[i / 2], i % 2);
        CU_ASSERT(sample_reads_cleanly(&sample));
    }
}

/* Read eight bytes late, the second record has a time near 0, and lengths from an Ethernet address. */
TEST(a_first_time_of_zero_does_not_make_a_file_pass_for_a_dialect) {
    struct sample sample = {0};
    sample_pcap_header(&sample, (struct pcap_style){0});
    sample_pcap_packet(&sample, 0, 60, 60);
    sample_pcap_packet(&sample, SAMPLE_START_NS, 60, 60);
    sample_overwrite32(&sample, sample.n_bytes - 60, 2);
    sample_overwrite32(&sample, sample.n_bytes - 56, 0x20200);
    struct reading reading = read_bytes(sample.bytes, sample.n_bytes);
    CU_ASSERT(reading.packets.n == 2 && reading.packets.at[1].time_ns == SAMPLE_START_NS &&
              !reading.notices[0]);
    reading_free(&reading);
    sample_free(&sample);
}

TEST(an_ixia_file_has_a_longer_header) {
    struct sample sample = {0};
    sample_pcap_header(&sample, (struct pcap_style){.magic = 0x1c0001ac, .ns_per_tick = 1});
    sample_put_number(&sample, 76, 4);
    sample_pcap_packet(&sample, SAMPLE_START_NS + 1, 60, 60);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(an_aix_file_has_nanoseconds_and_its_own_link_types) {
    struct sample sample = three_packets((struct pcap_style){.minor = 2, .ns_per_tick = 1}, true);
    sample_overwrite32(&sample, 20, 6);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(an_old_version_may_have_its_lengths_swapped) {
    struct sample sample = three_packets((struct pcap_style){.minor = 1}, false);
    sample_overwrite32(&sample, sample.boundaries[1].offset + 8, 1500);
    sample_overwrite32(&sample, sample.boundaries[1].offset + 12, 97);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(dates_past_2038_do_not_wrap) {
    struct sample sample = three_packets((struct pcap_style){0}, false);
    sample_pcap_packet(&sample, (INT64_C(1) << 31) * NS_PER_SECOND, 60, 60);
    sample_pcap_packet(&sample, UINT32_MAX * NS_PER_SECOND + 999999000, 60, 60);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(a_fraction_out_of_range_counts_as_one_second) {
    struct sample sample = three_packets((struct pcap_style){0}, false);
    sample_overwrite32(&sample, sample.boundaries[0].offset + 4, 1000000);
    sample_overwrite32(&sample, sample.boundaries[1].offset + 4, UINT32_MAX);
    sample.packets.at[0].time_ns = sample.packets.at[1].time_ns = SAMPLE_START_NS + NS_PER_SECOND;
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(empty_packets_and_short_wire_lengths_are_kept) {
    struct sample sample = three_packets((struct pcap_style){0}, false);
    for (int i = 0; i < 40000; i++) sample_pcap_packet(&sample, SAMPLE_START_NS, 0, 60);
    sample_pcap_packet(&sample, SAMPLE_START_NS, 60, 0);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(pcap_files_joined_with_cat_are_read_as_one) {
    struct sample sample = three_packets((struct pcap_style){0}, false);
    sample_pcap_header(&sample, (struct pcap_style){0});
    sample.big_endian = true;
    sample_pcap_header(&sample,
                       (struct pcap_style){.magic = 0xa1b23c4d, .ns_per_tick = 1, .link_field = LINK_RAW});
    sample_pcap_packet(&sample, SAMPLE_START_NS + 7, 40, 40);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(a_packet_may_span_many_blocks_if_the_snap_length_allows_it) {
    struct sample sample = three_packets((struct pcap_style){.snap_bytes = UINT32_MAX}, false);
    sample_pcap_packet(&sample, SAMPLE_START_NS, 3 << 20, 3 << 20);
    for (int i = 0; i < 20000; i++) sample_pcap_packet(&sample, SAMPLE_START_NS, 60, 60);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(a_record_over_the_limit_ends_the_file_at_its_offset) {
    struct sample sample = three_packets((struct pcap_style){0}, false);
    sample_overwrite32(&sample, sample.boundaries[1].offset + 8, 262145);
    CU_ASSERT(sample_fails_after(&sample, 1, "at byte 100, after 1 packet: a record claims 262145 bytes"));
}

TEST(a_tail_of_zeros_is_damage_and_not_packets) {
    struct sample sample = three_packets((struct pcap_style){0}, false);
    sample_put_zeros(&sample, 4096);
    CU_ASSERT(sample_fails_after(&sample, 3, "all zeros"));
}
