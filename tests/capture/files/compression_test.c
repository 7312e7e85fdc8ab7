#include "tests/capture/files/compressed.h"
#include "tests/capture/files/reading.h"
#include "tests/capture/files/scratch.h"
#include "tests/support/test.h"

#include <string.h>

static const char *const tools[] = {"gzip", "zstd", "xz", "bzip2", "lz4"};

static bool put_member(struct sample *packed, const char *tool, const struct sample *plain, size_t from,
                       size_t to) {
    return sample_put_compressed(packed, tool, "-1", plain->bytes + from, to - from);
}

TEST(all_members_are_read_in_the_frame_blocks_of_the_plain_file) {
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 8000, 120);
    struct reading reference = read_bytes(plain.bytes, plain.n_bytes);
    const size_t seams[] = {0, 3, 3, 5000, 256 << 10, plain.n_bytes};
    for (size_t i = 0; i < COUNT_OF(tools); i++) {
        struct sample packed = {0};
        bool is_usable = true;
        for (size_t k = 1; is_usable && k < COUNT_OF(seams); k++) {
            is_usable = put_member(&packed, tools[i], &plain, seams[k - 1], seams[k]);
            if (k % 2) sample_put_zeros(&packed, 8);
        }
        if (is_usable) {
            struct reading reading = read_bytes(packed.bytes, packed.n_bytes);
            CU_ASSERT_EQUAL(reading.frame_blocks_digest, reference.frame_blocks_digest);
            CU_ASSERT(reading_is_clean(reading, &plain.packets));
        }
        sample_free(&packed);
    }
    reading_free(&reference);
    sample_free(&plain);
}

static void put_skippable_frame(struct sample *packed, unsigned variant, size_t n_bytes) {
    sample_put_number(packed, 0x184d2a50 + variant, 4);
    sample_put_number(packed, n_bytes, 4);
    sample_put_zeros(packed, n_bytes);
}

TEST(skippable_frames_of_any_size_may_stand_before_between_and_after_members) {
    static const size_t sizes[] = {0, 4, (256 << 10) - 10, 700 << 10};
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 50, 60);
    for (unsigned variant = 0; variant < 16; variant++) {
        const char *tool = variant / COUNT_OF(sizes) % 2 ? "lz4" : "zstd";
        struct sample packed = {0};
        put_skippable_frame(&packed, variant, sizes[variant % COUNT_OF(sizes)]);
        put_skippable_frame(&packed, 15 - variant, 3);
        bool is_usable = put_member(&packed, tool, &plain, 0, 100);
        put_skippable_frame(&packed, variant, sizes[variant % COUNT_OF(sizes)]);
        is_usable = is_usable && put_member(&packed, tool, &plain, 100, plain.n_bytes);
        put_skippable_frame(&packed, variant, 9);
        CU_ASSERT(!is_usable || reading_is_clean(read_bytes(packed.bytes, packed.n_bytes), &plain.packets));
        sample_free(&packed);
    }
    sample_free(&plain);
}

TEST(a_skippable_frame_that_is_cut_or_leads_nowhere_is_damage) {
    struct sample cut = {0}, followed_by_junk = {0};
    put_skippable_frame(&cut, 0, 100);
    cut.n_bytes--;
    CU_ASSERT(sample_fails_after(&cut, 0, "zstd or lz4 data is cut short"));
    put_skippable_frame(&followed_by_junk, 0, 100);
    sample_put(&followed_by_junk, "junk", 4);
    CU_ASSERT(sample_fails_after(&followed_by_junk, 0, "zstd or lz4 data is corrupt"));
}

/* As bgzip and named files have them, with the seam at each place near the end of a read. */
TEST(a_gzip_header_with_optional_fields_may_lie_across_two_reads) {
    static const char header[] = "\x1f\x8b\x08\x1e\0\0\0\0\0\3"
                                 "\6\0BC\2\0\0\0"
                                 "name\0"
                                 "comment\0"
                                 "\x9d\x2c"; /* Its checksum. */
    enum { BARE_HEADER_BYTES = 10, READ_BYTES = 256 << 10 };
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 20, 60), first = {0}, second = {0};
    bool is_usable =
        put_member(&first, "gzip", &plain, 0, 100) && put_member(&second, "gzip", &plain, 100, plain.n_bytes);
    for (size_t back = 0; is_usable && back < sizeof header + 4; back++) {
        struct sample packed = {0};
        sample_put(&packed, first.bytes, first.n_bytes);
        sample_put_zeros(&packed, READ_BYTES - back - first.n_bytes);
        sample_put(&packed, header, sizeof header - 1);
        sample_put(&packed, second.bytes + BARE_HEADER_BYTES, second.n_bytes - BARE_HEADER_BYTES);
        CU_ASSERT(reading_is_clean(read_bytes(packed.bytes, packed.n_bytes), &plain.packets));
        sample_free(&packed);
    }
    sample_free(&first);
    sample_free(&second);
    sample_free(&plain);
}

TEST(a_compressed_file_cut_anywhere_fails_and_keeps_what_came_before) {
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 6, 40);
    for (size_t i = 0; i < COUNT_OF(tools); i++) {
        struct sample packed = {0};
        bool is_usable = put_member(&packed, tools[i], &plain, 0, plain.boundaries[3].offset);
        size_t seam = packed.n_bytes, n_before = 0;
        is_usable =
            is_usable && put_member(&packed, tools[i], &plain, plain.boundaries[3].offset, plain.n_bytes);
        for (size_t cut = 0; is_usable && cut < packed.n_bytes; cut++) {
            struct reading reading = read_bytes(packed.bytes, cut);
            CU_ASSERT_EQUAL(reading.n_notices[NOTICE_FAILURE], cut != seam);
            CU_ASSERT(reading.packets.n >= n_before &&
                      reading_gave(&reading, &plain.packets, reading.packets.n));
            n_before = reading.packets.n;
            reading_free(&reading);
        }
        CU_ASSERT(!is_usable || n_before == plain.packets.n);
        sample_free(&packed);
    }
    sample_free(&plain);
}

/* Beside a second file, so that it is also read in small steps. */
static void check_all_comes_before_the_fault(const struct sample *packed, const struct sample *plain) {
    struct sample other = {0};
    sample_pcap_header(&other, (struct pcap_style){0});
    scratch_write("other", other.bytes, other.n_bytes);
    struct scratch_path path = scratch_write("packed", packed->bytes, packed->n_bytes);
    struct scratch_path folder = scratch_path("");
    struct reading readings[] = {read_path(path.text), read_path(folder.text)};
    for (size_t i = 0; i < COUNT_OF(readings); i++) {
        CU_ASSERT(reading_gave(&readings[i], &plain->packets, plain->packets.n));
        CU_ASSERT(reading_failed_with(&readings[i], "data is corrupt"));
        reading_free(&readings[i]);
    }
    scratch_remove();
    sample_free(&other);
}

TEST(a_wrong_checksum_or_trailing_junk_loses_no_packet) {
    static const char junk[] = "what a careless script appended";
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 500, 60);
    for (size_t i = 0; i < COUNT_OF(tools); i++) {
        struct sample packed = {0};
        if (put_member(&packed, tools[i], &plain, 0, plain.n_bytes)) {
            packed.bytes[packed.n_bytes - 2] ^= 0xff;
            check_all_comes_before_the_fault(&packed, &plain);
            packed.bytes[packed.n_bytes - 2] ^= 0xff;
            sample_put(&packed, junk, sizeof junk);
            check_all_comes_before_the_fault(&packed, &plain);
        }
        sample_free(&packed);
    }
    sample_free(&plain);
}

/* The faulty member begins just before a read is full, so the fault is met while output is still waiting. */
TEST(a_corrupt_deflate_block_loses_nothing_before_it) {
    enum { SEAM = (256 << 10) - 100 };
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 6000, 60), packed = {0};
    size_t rest_bytes = plain.n_bytes - SEAM;
    CU_ASSERT_FATAL(rest_bytes < 32 << 10);
    if (put_member(&packed, "gzip", &plain, 0, SEAM)) {
        sample_put(&packed, "\x1f\x8b\x08\0\0\0\0\0\0\3", 10);
        sample_put_number(&packed, 0, 1); /* A stored block. */
        sample_put_number(&packed, rest_bytes, 2);
        sample_put_number(&packed, ~rest_bytes, 2);
        sample_put(&packed, plain.bytes + SEAM, rest_bytes);
        sample_put_number(&packed, UINT64_MAX, 8); /* A block of a type that does not exist. */
        check_all_comes_before_the_fault(&packed, &plain);
    }
    sample_free(&packed);
    sample_free(&plain);
}

TEST(a_window_over_the_limit_is_refused) {
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 5, 60), packed = {0};
    if (put_member(&packed, "zstd", &plain, 0, plain.n_bytes)) {
        packed.n_bytes = 4;
        sample_put(&packed, "\0\xa8\x09\0\0x", 6); /* A window of 2 GiB, and a block of one byte. */
        CU_ASSERT(sample_fails_after(&packed, 0, "over the limit of 256 MiB"));
    } else {
        sample_free(&packed);
    }
    sample_free(&plain);
}

TEST(a_file_compressed_twice_says_so) {
    struct sample plain = sample_ordinary(SAMPLE_PCAP, 5, 60), once = {0}, twice = {0};
    if (put_member(&once, "gzip", &plain, 0, plain.n_bytes) &&
        put_member(&twice, "gzip", &once, 0, once.n_bytes))
        CU_ASSERT(sample_fails_after(&twice, 0, "compressed twice"))
    else
        sample_free(&twice);
    sample_free(&once);
    sample_free(&plain);
}
