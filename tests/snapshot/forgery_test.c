/* Snapshots with right checksums and wrong content. Sections are in hex, as the format's page has them. */
#include "snapshot/merger.h"
#include "tests/snapshot/support.h"

#include <stdio.h>
#include <stdlib.h>

/* Version 1. Shard 1 of the IPv4 sources of part 0, with a floor of 2 and a Count-Min of width 1. */
#define SHARD "09: 00 00 01 8004 02 00 0000 0000 0000"
/* One tuple, whose key is 0x41 and whose volume is 3 packets and 9 bytes. */
#define TUPLE "0a: 01000000 41000000 03 09"
/* Version 2. The same shard, with a Count-Min for each direction. */
#define LOSSES "0f: 00 01 8004 20 02 00 00*6 00 00*6"
#define SECTIONS(...) ((const char *const[]){__VA_ARGS__, NULL})

static struct snapshot_header sound_header(uint32_t version) {
    return (struct snapshot_header){
        .version = version,
        .params = {.seed = 1, .ipv6_prefix = 64},
        .sensor = "north",
        .end_seconds = 300,
        .length_seconds = 300,
        .scanner_threshold = 1,
        .hot_threshold = 1,
        .sample_size = 64,
        .counters = {.decoded = {.packets = 10, .ip_packets = 10}, .counted = 10}};
}

/* "ab*64" stands for that byte 64 times. */
static void put_hex(struct buffer *out, const char *hex) {
    while (*(hex += strspn(hex, " "))) {
        char byte = (char)strtoul((char[]){hex[0], hex[1], '\0'}, NULL, 16), *rest = (char *)hex + 2;
        buffer_add_repeated(out, byte, *rest == '*' ? strtoul(rest + 1, &rest, 10) : 1);
        hex = rest;
    }
}

static struct buffer forge(struct snapshot_header header, const char *const *sections) {
    struct buffer bytes = {0};
    struct blocks blocks = {0};
    snapshot_header_write(&bytes, &header);
    blocks_begin_writing(&blocks, (struct snapshot_target){.bytes = &bytes}, header.checksum);
    for (; *sections; sections++) {
        char *colon;
        enum section_tag tag = (enum section_tag)strtoul(*sections, &colon, 16);
        put_hex(blocks_begin_section(&blocks, tag), colon + 1);
        blocks_end_section(&blocks);
    }
    CU_ASSERT(blocks_end_writing(&blocks) == 0);
    blocks_release(&blocks);
    return bytes;
}

/* `fault` is part of the message, or NULL for a snapshot that is sound. */
static void check_bytes(struct buffer bytes, const char *fault) {
    struct snapshot_source source = source_of(&bytes);
    struct snapshot_codec *codec;
    struct error err = {""};
    CU_ASSERT_FATAL(snapshot_codec_create(&codec, &err) == 0);
    int status = snapshot_verify(codec, &source, &(struct snapshot_header){0}, &err);
    bool is_as_expected = fault ? status != 0 && strstr(err.text, fault) : status == 0;
    if (!is_as_expected) fprintf(stderr, "expected '%s', got '%s'\n", fault ? fault : "", err.text);
    CU_ASSERT(is_as_expected);
    snapshot_codec_free(codec);
    buffer_free(&bytes);
}

static void check(const char *const *sections, const char *fault) {
    check_bytes(forge(sound_header(2), sections), fault);
}

static void check_1(const char *const *sections, const char *fault) {
    check_bytes(forge(sound_header(1), sections), fault);
}

/* A section of one host, whose columns are shorter than 128 bytes. It is valid until the next call. */
static const char *host(const char *head, const char *key, const char *peers, const char *labels) {
    static char text[512];
    const char *const columns[] = {head, key, peers, labels};
    int length = snprintf(text, sizeof text, "10: 01");
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        struct buffer bytes = {0};
        put_hex(&bytes, columns[i]);
        length +=
            snprintf(text + length, sizeof text - (size_t)length, " %02zx %s", bytes.length, columns[i]);
        buffer_free(&bytes);
    }
    return text;
}

static void check_host(const char *head, const char *peers, const char *labels, const char *fault) {
    check(SECTIONS(LOSSES, host(head, "41000000", peers, labels)), fault);
}

TEST(a_host_must_be_one_that_a_synopsis_could_hold) {
    check_host("03 09 0a 09 02 01 00", "07000000", "11000000", NULL);
    check_host("03 09 00 00 03 01 00", "07000000", "01000000", "above the floor");
    check_host("03 09 00 00 00 01 00", "07000000", "001f0000", "no evidence");
    check_host("03 09 00 00 00 02 00", "07000000 07000000", "01000000 01200000", NULL);
    check_host("03 09 00 00 00 02 00", "07000000 07000000", "01000000 02000000", "twice");
    check_host("03 09 00 00 00 02 00", "08000000 07000000", "01000000 01000000", "out of order");
    check_host("03 09 00 00 00 02 00", "07000000", "01000000 01000000", "cut short");
    check_host("03 09 00 00 00 02 00", "07000000 08000000", "01000000", "cut short");
    check_host("03 09 00 00 00 818002 00", "", "", "too large");
    check_host("03 09 00 00 00 00 00", "", "", "no peers");
    check_host("0b 09 00 00 00 01 00", "07000000", "01000000", "more packets than");
    check_host("00 00 0b 09 00 01 00", "07000000", "10000000", "more packets than");
    check(SECTIONS(LOSSES, host("03 09 00 00 00 01 00", "42000000", "07000000", "01000000")), "wrong shard");
    check(SECTIONS(host("03 09 00 00 00 01 00", "41000000", "07000000", "01000000")), "before their shard");
    check(SECTIONS(LOSSES, "10: ffffffff0f 00 00 00 00"), "cut short");
    check(SECTIONS(LOSSES, "10: 01 7f 00"), "cut short");
}

TEST(a_host_s_sample_must_agree_with_its_level) {
    check_host("03 09 00 00 00 01 01 01 06 81*64", "08000000", "01000000", NULL);
    check_host("03 09 00 00 00 00 1f 02 06 81*64", "", "", NULL);
    check_host("03 09 00 00 00 01 01 01 06 81*64", "07000000", "01000000", "below its sample's level");
    check_host("03 09 00 00 00 00 20 01 06 81*64", "", "", "level is too high");
    check_host("03 09 00 00 00 00 01 00 06", "", "", "registers");
    check_host("03 09 00 00 00 00 01 04 06 81*64", "", "", "registers");
    check_host("03 09 00 00 00 00 01 01 05 81*32", "", "", "registers");
    check_host("03 09 00 00 00 00 01 01 06 00*64", "", "", "registers");
    check_host("03 09 00 00 00 00 01 03 06 81*64", "", "", "cut short");
}

TEST(the_losses_of_shards_are_checked) {
    check(SECTIONS(LOSSES, "0f: 05 3f 01 01 00"), NULL);
    check(SECTIONS(LOSSES, LOSSES), "out of order");
    check(SECTIONS("0f: 06 01 8004 20 00"), "shard");
    check(SECTIONS("0f: 00 40 8004 20 00"), "shard");
    check(SECTIONS("0f: 00 01 00 20 00"), "shard");
    check(SECTIONS("0f: 00 01 8004 00 00"), "shard");
    check(SECTIONS("0f: 00 01 8004 20 01 0e"), "too wide");
    check(SECTIONS("0f: 00 01 8004 20 01 00 00*6"), "cut short");
    check(SECTIONS("0f: 02 01 8004 20 00",
                   host("03 09 00 00 00 01 00", "00*8 01 00*7", "07000000", "01000000")),
          "prefix");
}

TEST(neither_version_has_the_sections_of_the_other) {
    check(SECTIONS(SHARD), "later format");
    check(SECTIONS("05:"), "later format");
    check_1(SECTIONS(LOSSES), "later format");
    check_1(SECTIONS("0e: 00*4096"), "later format");
}

TEST(a_tuple_of_version_1_must_be_one_that_a_synopsis_could_hold) {
    check_1(SECTIONS(SHARD, TUPLE "02 00 01 07000000 01000000"), NULL);
    check_1(SECTIONS(SHARD, TUPLE "03 00 01 07000000 01000000"), "more than the floor");
    check_1(SECTIONS(SHARD, TUPLE "00 00 02 07000000 07000000 01000000 01000000"), "twice");
    check_1(SECTIONS(SHARD, TUPLE "00 00 02 07000000 01000000"), "cut short");
    check_1(SECTIONS(SHARD, TUPLE "00 00 ffff03"), "too large");
    check_1(SECTIONS(SHARD, TUPLE "00 00 00"), "no peers");
    check_1(SECTIONS(SHARD, "0a: 01000000 42000000 03 09 00 00 01 07000000 01000000"), "wrong shard");
    check_1(SECTIONS(SHARD, "0a: 01000000 41000000 0b 09 00 00 01 07000000 01000000"), "more packets than");
    check_1(SECTIONS(SHARD, "0a: ffffffff"), "cut short");
    check_1(SECTIONS(TUPLE "00 00 01 07000000 01000000"), "before their shard");
}

TEST(a_sample_of_version_1_must_agree_with_its_level) {
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*64 01 08000000 01000000"), NULL);
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*64 01 07000000 01000000"), "below its sample's level");
    check_1(SECTIONS(SHARD, TUPLE "00 20 06 81*64 00"), "level is too high");
    check_1(SECTIONS(SHARD, TUPLE "00 01 05 81*32 00"), "registers");
    check_1(SECTIONS(SHARD, TUPLE "00 01 0c 81*4096 00"), "registers");
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 00*64 00"), "registers");
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*60 18 1e 23 5b 00"), NULL);
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*63 14 00"), "registers");
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*63 1a 00"), "registers");
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*63 1d 00"), "registers");
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*63 80 00"), "registers");
    check_1(SECTIONS(SHARD, TUPLE "00 01 06 81*63 5c 00"), "registers");
}

TEST(pairs_and_shards_of_version_1_are_checked) {
    check_1(SECTIONS(SHARD, "0b: 01 41000000 07000000 01000000 3c"), NULL);
    check_1(SECTIONS(SHARD, "0b: 01 40000000 07000000 01000000 3c"), "wrong shard");
    check_1(SECTIONS(SHARD, "0b: 8108"), "too long");
    check_1(SECTIONS("09: 00 02 01 8004 00", "0b: 01 00*8 01 00*7 07000000 01000000 3c"), "prefix");
    check_1(SECTIONS(SHARD, SHARD), "out of order");
    check_1(SECTIONS("09: 00 05 01 8004 00"), "shard");
    check_1(SECTIONS("09: 00 00 40 8004 00"), "shard");
    check_1(SECTIONS("09: 00 00 01 8004 01 0e"), "too wide");
}

TEST(the_small_sketches_are_checked) {
    check(SECTIONS("02: 13*49152", "03: 01 02 01000000 05 01 02000000 05 00", "06: 00 ff*8"), NULL);
    check(SECTIONS("02: 00*49151 14"), "HyperLogLog");
    check(SECTIONS("02: 00*49152", "02: 00*49152"), "twice");
    check(SECTIONS("03: 01 01 01000000 05 02"), "top ports");
    check(SECTIONS("03: 00 02 01000000 05 00 01000000 05 00"), "top ports");
    check(SECTIONS("03: 00 02 01000000 05 00 02000000 06 00"), "top ports");
    check(SECTIONS("04: 00 01 01000000 05 00 00 21 00*16"), "prefix");
    check(SECTIONS("01: 01 00 08 01 00*15"), "prefix");
    check(SECTIONS("06: 13"), "too large");
    check(SECTIONS("07: 00*4 10"), "too wide");
    check(SECTIONS("07: ff*11"), "out of range");
    check(SECTIONS("0c: 0c ff*32768", "0d: 01*4096", "0e: 7f*4096"), NULL);
    check(SECTIONS("0c: 0d ff*65536"), "too large");
    check(SECTIONS("0d: 01*4095"), "cut short");
    check(SECTIONS("0d: 8080808010 01*4095"), "rate");
    check(SECTIONS("0e: 8080808010 01*4095"), "hardware");
}

TEST(a_header_is_checked) {
    struct snapshot_header headers[9];
    for (size_t i = 0; i < COUNT_OF(headers); i++) headers[i] = sound_header(2);
    headers[0].counters.counted = 0;
    headers[1].counters.counted = 11;
    headers[2].counters.first_ns = 1;
    headers[3].start_seconds = 7;
    headers[4].end_seconds = 0;
    headers[5].sample_size = 1;
    headers[6].params.ipv6_prefix = 129;
    headers[7].params.gamma = __builtin_nan("");
    strcpy(headers[8].sensor, "../north");
    for (size_t i = 0; i < COUNT_OF(headers); i++)
        check_bytes(forge(headers[i], SECTIONS(LOSSES)), "damaged");
}

TEST(a_later_version_may_add_fields_and_optional_sections) {
    check(SECTIONS("80: 0102", LOSSES " 0102", "ffff:"), NULL);
    check(SECTIONS("7f: 0102"), "upgrade");
}

TEST(a_block_may_not_stand_for_much_more_than_its_size) {
    struct buffer bytes = forge(sound_header(2), SECTIONS("80: 00*1000000"));
    CU_ASSERT(bytes.length > 1000000 / 64);
    check_bytes(bytes, NULL);

    bytes = forge(sound_header(2), SECTIONS(LOSSES));
    store_u32(bytes.bytes + header_of(&bytes).n_bytes, 1 << 20);
    check_bytes(bytes, "block's size");
}

static void count_packets(void *packets, const struct report *report) {
    *(uint64_t *)packets += report->window.counters.counted;
    CU_ASSERT_EQUAL(report->n_findings, 0); /* The tuple before the fault would be a scanner. */
}

TEST(a_fault_at_the_very_end_leaves_the_merger_as_it_was) {
    struct settings *settings = settings_from(OPTIONS("merge", "-", "--memory", "2M"));
    struct snapshot_header model = sound_header(2);
    model.params.count = COUNT_ALL;
    struct buffer faulty = forge(
        model, SECTIONS(LOSSES, host("03 09 00 00 00 01 00", "41000000", "07000000", "01000000"), LOSSES));
    struct buffer sound = forge(model, SECTIONS(LOSSES));
    struct snapshot_source faulty_source = source_of(&faulty), sound_source = source_of(&sound);
    uint64_t packets = 0;
    struct merger *merger;
    struct error err;
    CU_ASSERT_FATAL(merger_create(&merger,
                                  &(struct merger_job){.settings = settings,
                                                       .model = &model,
                                                       .observe = count_packets,
                                                       .context = &packets},
                                  &err) == 0);
    CU_ASSERT_EQUAL(merger_add(merger, &faulty_source, &err), -1);
    CU_ASSERT_EQUAL(merger_add(merger, &sound_source, &err), 1);
    CU_ASSERT_EQUAL(merger_add(merger, &sound_source, &err), 0);
    merger_finish(merger);
    CU_ASSERT_EQUAL(packets, 10);
    merger_free(merger);
    buffer_free(&faulty);
    buffer_free(&sound);
    settings_free(settings);
}
