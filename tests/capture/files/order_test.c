/* Many files as one stream. */
#include "tests/capture/files/compressed.h"
#include "tests/capture/files/reading.h"
#include "tests/capture/files/scratch.h"
#include "tests/support/test.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* Packets dealt out to files, and the order in which they have to come back. */
struct deal {
    struct sample *files;
    size_t n_files;
    struct sample whole;
};

static struct deal deal_create(size_t n_files) {
    struct deal deal = {.files = calloc(n_files, sizeof *deal.files), .n_files = n_files};
    if (!deal.files) abort();
    for (size_t i = 0; i < n_files; i++)
        sample_pcap_header(&deal.files[i], (struct pcap_style){.snap_bytes = 1 << 20});
    sample_pcap_header(&deal.whole, (struct pcap_style){0});
    return deal;
}

static void deal_packet(struct deal *deal, size_t file, int64_t time_ns, uint32_t n_bytes) {
    deal->files[file].rng = deal->whole.rng;
    sample_pcap_packet(&deal->files[file], time_ns, n_bytes, n_bytes);
    sample_pcap_packet(&deal->whole, time_ns, n_bytes, n_bytes);
}

static int64_t millisecond(size_t i) {
    return SAMPLE_START_NS + (int64_t)i * NS_PER_MS;
}

/* File i is named "trace" and i. With a tool, they are compressed if that can be done. */
static void deal_write(const struct deal *deal, const char *tool) {
    for (size_t i = 0; i < deal->n_files; i++) {
        char name[32];
        snprintf(name, sizeof name, "trace%zu", i);
        struct sample packed = {0};
        const struct sample *file = &deal->files[i];
        if (tool && sample_put_compressed(&packed, tool, "-1", file->bytes, file->n_bytes)) file = &packed;
        scratch_write(name, file->bytes, file->n_bytes);
        sample_free(&packed);
    }
}

static void deal_free(struct deal *deal) {
    for (size_t i = 0; i < deal->n_files; i++) sample_free(&deal->files[i]);
    free(deal->files);
    sample_free(&deal->whole);
    scratch_remove();
}

static struct reading read_folder_under(rlim_t n_descriptors) {
    struct rlimit before;
    getrlimit(RLIMIT_NOFILE, &before);
    CU_ASSERT_EQUAL(setrlimit(RLIMIT_NOFILE, &(struct rlimit){n_descriptors, before.rlim_max}), 0);
    struct scratch_path folder = scratch_path("");
    struct reading reading = read_path(folder.text);
    setrlimit(RLIMIT_NOFILE, &before);
    return reading;
}

static struct reading read_folder(void) {
    return read_folder_under(128);
}

static bool deal_comes_back(struct deal *deal) {
    deal_write(deal, NULL);
    bool is_clean = reading_is_clean(read_folder(), &deal->whole.packets);
    deal_free(deal);
    return is_clean;
}

TEST(files_follow_each_other_by_time_and_not_by_name) {
    struct deal deal = deal_create(12);
    for (size_t i = 0; i < 600; i++) deal_packet(&deal, i / 50 * 5 % 12, millisecond(i), 60);
    CU_ASSERT(deal_comes_back(&deal));
}

TEST(equal_times_go_by_the_numbers_in_the_names) {
    struct deal deal = deal_create(12);
    for (size_t i = 0; i < 120; i++) deal_packet(&deal, i / 10, SAMPLE_START_NS, 60);
    CU_ASSERT(deal_comes_back(&deal));
}

TEST(any_mix_of_overlaps_and_lone_temp_extents_comes_back_in_order) {
    struct rng rng = {2};
    for (int round = 0; round < 12; round++) {
        uint32_t n_files = 2 + rng_below(&rng, 6);
        struct deal deal = deal_create(n_files);
        for (size_t i = 0; i < 15000;) {
            uint32_t first = rng_below(&rng, n_files);
            uint32_t n_sharing = 1 + rng_below(&rng, 2) * rng_below(&rng, 4);
            for (size_t end = i + (1U << rng_below(&rng, 14)); i < end; i++)
                deal_packet(&deal, (first + rng_below(&rng, n_sharing)) % n_files, millisecond(i),
                            rng_below(&rng, 20000) ? rng_below(&rng, 120) : 300000);
        }
        CU_ASSERT(deal_comes_back(&deal));
    }
}

TEST(a_outlier_time_keeps_its_place_in_its_file) {
    static const int64_t outlier_times[] = {0, 4000000000 * NS_PER_SECOND};
    static const size_t places[] = {10, 11, 15, 18, 19}; /* From the first to the last of the middle file. */
    for (size_t k = 0; k < 2 * COUNT_OF(places); k++) {
        struct deal deal = deal_create(3);
        for (size_t i = 0; i < 30; i++)
            deal_packet(&deal, 2 - i / 10, i == places[k / 2] ? outlier_times[k % 2] : millisecond(i), 60);
        CU_ASSERT(deal_comes_back(&deal));
    }
}

TEST(a_outlier_time_does_not_hold_up_a_file_that_overlaps_another) {
    struct deal deal = deal_create(2);
    for (size_t i = 0; i < 40; i++) {
        if (i == 21) deal_packet(&deal, i % 2, millisecond(100000), 60);
        deal_packet(&deal, i % 2, millisecond(i), 60);
    }
    CU_ASSERT(deal_comes_back(&deal));
}

TEST(far_more_files_than_descriptors_may_all_overlap) {
    enum { N_FILES = 1000, PACKETS_EACH = 40 };
    struct deal deal = deal_create(N_FILES);
    for (size_t i = 0; i < N_FILES * PACKETS_EACH; i++)
        deal_packet(&deal, i * 7 % N_FILES, millisecond(i), 60);
    CU_ASSERT(deal_comes_back(&deal));
}

static struct deal compressed_overlapping_files(void) {
    enum { N_FILES = 30, PACKETS_EACH = 1200 };
    struct deal deal = deal_create(N_FILES);
    for (size_t i = 0; i < N_FILES * PACKETS_EACH; i++) deal_packet(&deal, i % N_FILES, millisecond(i), 100);
    return deal;
}

TEST(compressed_files_past_the_limit_wait_in_a_temporary_file) {
    struct deal deal = compressed_overlapping_files();
    deal_write(&deal, "gzip");
    CU_ASSERT(reading_is_clean(read_folder_under(24), &deal.whole.packets));

    struct scratch_path last = scratch_path("trace29");
    struct stat status;
    CU_ASSERT(stat(last.text, &status) == 0 && truncate(last.text, status.st_size - 1) == 0);
    struct reading reading = read_folder_under(24);
    CU_ASSERT(reading_failed_with(&reading, "cut short") && reading.packets.n >= deal.whole.packets.n - 1);
    reading_free(&reading);
    deal_free(&deal);
}

TEST(damage_in_one_file_leaves_the_others_whole) {
    struct deal deal = deal_create(3);
    for (size_t i = 0; i < 90; i++) deal_packet(&deal, i < 30 ? i % 3 : i % 2, millisecond(i), 60);
    sample_put(&deal.files[2], "cut", 3);
    deal_write(&deal, NULL);
    struct reading reading = read_folder();
    CU_ASSERT(reading_gave(&reading, &deal.whole.packets, 90));
    CU_ASSERT(reading_failed_with(&reading, "trace2: stopped at byte 784, after 10 packets"));
    reading_free(&reading);
    deal_free(&deal);
}

TEST(strays_in_a_folder_are_passed_over_with_a_word) {
    struct sample sample = sample_ordinary(SAMPLE_PCAPNG, 5, 60);
    struct scratch_path deep = scratch_path("deep"), loop = scratch_path("deep/loop");
    struct scratch_path fifo = scratch_path("fifo");
    CU_ASSERT(mkdir(deep.text, 0700) == 0 && symlink("..", loop.text) == 0 && mkfifo(fifo.text, 0600) == 0);
    scratch_write("deep/capture", sample.bytes, sample.n_bytes);
    scratch_write("just-rotated", "", 0);
    struct scratch_path readme = scratch_write("README", "words\n", 6);

    struct reading reading = read_folder();
    CU_ASSERT(reading_gave(&reading, &sample.packets, 5) && strstr(reading.notices, "README: passed over"));
    CU_ASSERT(reading.n_notices[NOTICE_INFO] == 3 && reading.n_notices[NOTICE_FAILURE] == 0);
    reading_free(&reading);

    reading = read_paths((const char *[]){readme.text, deep.text}, 2);
    CU_ASSERT(reading_gave(&reading, &sample.packets, 5) && reading_failed_with(&reading, "README: is not"));
    reading_free(&reading);
    sample_free(&sample);
    scratch_remove();
}

static void check_folder_fails_with(const char *words) {
    struct reading reading = read_folder();
    CU_ASSERT(reading_failed_with(&reading, words));
    reading_free(&reading);
}

TEST(a_folder_without_captures_or_with_unreadable_ones_is_a_failure) {
    check_folder_fails_with("holds no captures");
    scratch_write("README", "words\n", 6);
    check_folder_fails_with("holds no captures");
    scratch_write("old", "snoop\0\0\0", 8);
    check_folder_fails_with("editcap");
    scratch_remove();
}

TEST(a_file_named_twice_or_through_a_link_is_read_once) {
    struct sample sample = sample_ordinary(SAMPLE_PCAP, 5, 60);
    struct scratch_path path = scratch_write("a", sample.bytes, sample.n_bytes);
    struct scratch_path latest = scratch_path("latest");
    struct scratch_path folder = scratch_path(""), absent = scratch_path("absent");
    CU_ASSERT_EQUAL(symlink("a", latest.text), 0);
    struct reading reading = read_paths((const char *[]){path.text, absent.text, folder.text, path.text}, 4);
    CU_ASSERT(reading_gave(&reading, &sample.packets, 5) && reading.n_notices[NOTICE_INFO] == 3);
    CU_ASSERT(reading_failed_with(&reading, "absent: No such file"));
    reading_free(&reading);
    sample_free(&sample);
    scratch_remove();
}
