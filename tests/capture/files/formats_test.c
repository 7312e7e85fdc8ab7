/* ERF, and what holds for all formats. */
#include "tests/capture/files/reading.h"
#include "tests/support/test.h"

#include <pcap/pcap.h>
#include <stdlib.h>
#include <string.h>

TEST(erf_padding_and_metadata_are_not_packets) {
    struct sample sample = {0};
    sample_erf_record(&sample, 27 | 0x80, SAMPLE_START_NS, 9000, false);
    sample_erf_record(&sample, 48, 0, 0, false);
    sample_erf_record(&sample, 2 | 0x80, SAMPLE_START_NS + 999999999, 70, true);
    sample_erf_record(&sample, 48, 0, 40, false);
    sample_erf_record(&sample, 22, 4000000000 * NS_PER_SECOND + 1, 40, true);
    CU_ASSERT(sample_reads_cleanly(&sample));
}

TEST(erf_is_known_although_its_first_time_is_outlier) {
    struct sample sample = {0};
    sample_erf_record(&sample, 2, 0, 60, true);
    for (int i = 0; i < 3; i++) sample_erf_record(&sample, 2, SAMPLE_START_NS, 60, true);
    sample_put_zeros(&sample, 16);
    CU_ASSERT(sample_fails_after(&sample, 4, "at byte 304, after 4 packets: an ERF record has type 0"));
}

TEST(text_and_noise_are_not_taken_for_erf) {
    static uint8_t bytes[300000];
    static const char fillers[] = "0\n\t ";
    struct rng rng = {1};
    for (size_t round = 0; round < 200; round++) {
        size_t n_bytes = round < sizeof fillers ? sizeof bytes : 20000;
        for (size_t i = 0; i < n_bytes; i++)
            bytes[i] = round < sizeof fillers ? (uint8_t)fillers[round] : (uint8_t)rng_next(&rng);
        struct reading reading = read_bytes(bytes, n_bytes);
        CU_ASSERT(reading_failed_with(&reading, "is not a pcap, pcapng or ERF capture"));
        reading_free(&reading);
    }
}

TEST(headers_without_a_wire_length_are_no_evidence_of_erf) {
    enum { RECORD_BYTES = 64, TYPE_AT = 8, LENGTH_LOW_AT = 11 };
    uint8_t bytes[10 * RECORD_BYTES] = {0};
    for (size_t i = 0; i < 2; i++) {
        bytes[i * RECORD_BYTES + TYPE_AT] = 2;
        bytes[i * RECORD_BYTES + LENGTH_LOW_AT] = RECORD_BYTES;
    }
    struct reading reading = read_bytes(bytes, sizeof bytes);
    CU_ASSERT(reading_failed_with(&reading, "is not a pcap, pcapng or ERF capture"));
    reading_free(&reading);
}

TEST(a_format_that_is_not_read_gets_its_remedy) {
    static const struct {
        size_t offset;
        const char *magic, *words;
    } files[] = {{0, "snoop", "editcap"},
                 {0, "GMBU", "editcap"},
                 {0, "PK\3\4", "zip archive; extract"},
                 {257, "ustar", "tar archive; extract"},
                 {0, "\x89LZO", "lzop -dc"}};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        struct sample sample = {0};
        sample_put_zeros(&sample, files[i].offset);
        sample_put(&sample, files[i].magic, strlen(files[i].magic));
        sample_put_zeros(&sample, 600);
        CU_ASSERT(sample_fails_after(&sample, 0, files[i].words));
    }
}

static void check_every_cut(const struct sample *sample, size_t first_cut) {
    const struct boundary *next = sample->boundaries;
    struct boundary last = {0};
    for (size_t cut = first_cut; cut <= sample->n_bytes; cut++) {
        while (next < sample->boundaries + sample->n_boundaries && next->offset <= cut) last = *next++;
        struct reading reading = read_bytes(sample->bytes, cut);
        CU_ASSERT(reading_gave(&reading, &sample->packets, last.n_packets));
        CU_ASSERT_EQUAL(reading.n_notices[NOTICE_FAILURE], cut == 0 || cut != last.offset);
        reading_free(&reading);
    }
}

TEST(a_file_cut_anywhere_gives_its_whole_packets_and_one_failure) {
    for (enum sample_format format = 0; format < N_SAMPLE_FORMATS; format++) {
        struct sample sample = sample_ordinary(format, 16, 50);
        /* It takes two headers to know ERF. */
        check_every_cut(&sample, format == SAMPLE_ERF ? sample.boundaries[0].offset + 16 : 0);
        sample_free(&sample);
    }
}

static struct sample random_file(struct rng *rng) {
    struct sample sample = {.big_endian = rng_below(rng, 2), .rng = {rng_next(rng)}};
    bool is_pcapng = rng_below(rng, 2), has_nanoseconds = rng_below(rng, 2);
    int64_t ns_per_tick = has_nanoseconds ? 1 : 1000, time_ns = SAMPLE_START_NS;
    if (is_pcapng) {
        sample_section(&sample, sample.big_endian);
        sample_interface(&sample, LINK_ETHERNET, 0, has_nanoseconds ? 9 : 6, 0);
    } else {
        sample_pcap_header(&sample, (struct pcap_style){.magic = has_nanoseconds ? 0xa1b23c4d : 0,
                                                        .ns_per_tick = (uint32_t)ns_per_tick});
    }
    uint32_t max_packet_bytes = 1U << (4 + rng_below(rng, 15));
    for (size_t file_bytes = rng_below(rng, 1 << 20); sample.n_bytes < file_bytes;) {
        time_ns += ((int64_t)rng_below(rng, 1000000) - 100000) * ns_per_tick;
        uint32_t captured_bytes = rng_below(rng, max_packet_bytes + 1);
        struct packet packet = {time_ns, captured_bytes, captured_bytes + rng_below(rng, 100), LINK_ETHERNET,
                                0};
        if (is_pcapng)
            sample_enhanced_packet(&sample, 0, (uint64_t)(time_ns / ns_per_tick), packet);
        else
            sample_pcap_packet(&sample, time_ns, packet.captured_bytes, packet.wire_bytes);
    }
    if (sample.packets.n > 0 && rng_below(rng, 2)) sample.n_bytes -= 1 + rng_below(rng, 15);
    return sample;
}

/* Returns whether libpcap read it to the end. */
static bool read_with_libpcap(const struct sample *sample, struct packet_list *packets) {
    char cause[PCAP_ERRBUF_SIZE];
    FILE *file = fmemopen(sample->bytes, sample->n_bytes, "rb");
    pcap_t *pcap = pcap_fopen_offline_with_tstamp_precision(file, PCAP_TSTAMP_PRECISION_NANO, cause);
    if (!pcap) abort();
    struct pcap_pkthdr *header;
    const uint8_t *data;
    int result;
    while ((result = pcap_next_ex(pcap, &header, &data)) == 1)
        packet_list_add(packets, &(struct frame){data, header->ts.tv_sec * NS_PER_SECOND + header->ts.tv_usec,
                                                 header->caplen, header->len, (uint32_t)pcap_datalink(pcap)});
    pcap_close(pcap);
    return result == PCAP_ERROR_BREAK;
}

TEST(generated_files_are_read_as_libpcap_reads_them) {
    struct rng rng = {4};
    for (int round = 0; round < 40; round++) {
        struct sample sample = random_file(&rng);
        struct packet_list expected = {0};
        bool is_whole = read_with_libpcap(&sample, &expected);
        struct reading reading = read_bytes(sample.bytes, sample.n_bytes);
        CU_ASSERT(reading_gave(&reading, &expected, expected.n));
        CU_ASSERT_EQUAL(reading.n_notices[NOTICE_FAILURE], !is_whole);
        free(expected.at);
        reading_free(&reading);
        sample_free(&sample);
    }
}
