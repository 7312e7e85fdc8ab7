/* Threads, pipes and files that change. */
#include "tests/capture/files/reading.h"
#include "tests/capture/files/scratch.h"
#include "tests/support/test.h"

#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { WORKERS_MAX = 5 };

struct fixture {
    struct reader *reader;
    struct reading reading;
    size_t n_workers;
    sem_t turns[WORKERS_MAX];
    double progress;
};

struct worker {
    struct fixture *fixture;
    size_t index;
};

/* Reads ahead before most turns, and not before others. */
static void *run_worker(void *argument) {
    const struct worker *worker = argument;
    struct fixture *fixture = worker->fixture;
    struct rng rng = {worker->index};
    for (bool has_frame_block = true; has_frame_block;) {
        if (rng_below(&rng, 4)) reader_read_ahead(fixture->reader, worker->index);
        sem_wait(&fixture->turns[worker->index]);
        struct frame_block frame_block;
        has_frame_block = reader_take(fixture->reader, worker->index, &frame_block);
        if (has_frame_block) reading_add(&fixture->reading, &frame_block);
        double progress = reader_progress(fixture->reader);
        CU_ASSERT(progress >= fixture->progress && (has_frame_block || progress == 1));
        fixture->progress = progress;
        sem_post(&fixture->turns[(worker->index + 1) % fixture->n_workers]);
    }
    return NULL;
}

static struct reading read_with_threads(const char *path, size_t n_workers) {
    struct fixture fixture = {.n_workers = n_workers};
    fixture.reader = reading_open(&fixture.reading, &path, 1, n_workers);
    struct worker workers[WORKERS_MAX];
    pthread_t threads[WORKERS_MAX];
    for (size_t i = 0; i < n_workers; i++) sem_init(&fixture.turns[i], 0, i == 0);
    for (size_t i = 0; i < n_workers; i++) {
        workers[i] = (struct worker){&fixture, i};
        if (pthread_create(&threads[i], NULL, run_worker, &workers[i])) abort();
    }
    for (size_t i = 0; i < n_workers; i++) pthread_join(threads[i], NULL);
    reader_close(fixture.reader);
    return fixture.reading;
}

/* A file ends in damage and another begins to overlap, both while workers are reading ahead. */
TEST(frame_blocks_are_the_same_for_any_number_of_threads) {
    struct sample damaged = sample_ordinary(SAMPLE_PCAPNG, 5000, 1500), late = {0};
    sample_overwrite32(&damaged, damaged.boundaries[3001].offset + 4, 0);
    sample_pcap_header(&late, (struct pcap_style){0});
    for (int64_t i = 0; i < 4000; i++)
        sample_pcap_packet(&late, SAMPLE_START_NS + (i < 10 ? 1000 + i : 4000 + i) * NS_PER_MS, 700, 700);
    scratch_write("damaged", damaged.bytes, damaged.n_bytes);
    struct scratch_path folder = scratch_path("");
    for (size_t n_expected = 3000; n_expected <= 7000; n_expected += 4000) {
        struct reading reference = read_path(folder.text);
        CU_ASSERT(reference.packets.n == n_expected && reading_failed_with(&reference, "after 3000 packets"));
        for (size_t n_workers = 1; n_workers <= WORKERS_MAX; n_workers += 2) {
            struct reading reading = read_with_threads(folder.text, n_workers);
            CU_ASSERT(reading_gave(&reading, &reference.packets, n_expected));
            CU_ASSERT_EQUAL(reading.frame_blocks_digest, reference.frame_blocks_digest);
            reading_free(&reading);
        }
        reading_free(&reference);
        scratch_write("late", late.bytes, late.n_bytes);
    }
    sample_free(&damaged);
    sample_free(&late);
    scratch_remove();
}

struct feeder {
    const struct sample *sample;
    struct scratch_path path;
    pthread_t thread;
};

static void *feed_in_dribbles(void *argument) {
    const struct feeder *feeder = argument;
    const struct sample *sample = feeder->sample;
    struct rng rng = {3};
    int fd = open(feeder->path.text, O_WRONLY | O_CLOEXEC);
    for (size_t at = 0; at < sample->n_bytes;) {
        size_t n_bytes = 1 + rng_below(&rng, at < 30 ? 2 : 5000);
        ssize_t written = write(fd, sample->bytes + at, MIN_OF(n_bytes, sample->n_bytes - at));
        if (written < 0) abort();
        at += (size_t)written;
    }
    close(fd);
    return NULL;
}

static void start_feeder(struct feeder *feeder, const char *name, const struct sample *sample) {
    *feeder = (struct feeder){.sample = sample, .path = scratch_path(name)};
    if (mkfifo(feeder->path.text, 0600) || pthread_create(&feeder->thread, NULL, feed_in_dribbles, feeder))
        abort();
}

TEST(a_pipe_gives_the_same_frame_blocks_as_a_file) {
    for (enum sample_format format = 0; format < N_SAMPLE_FORMATS; format++) {
        struct sample sample = sample_ordinary(format, 1000, 1500);
        struct feeder feeder;
        start_feeder(&feeder, "pipe", &sample);
        struct reading piped = read_path(feeder.path.text), stored = read_bytes(sample.bytes, sample.n_bytes);
        pthread_join(feeder.thread, NULL);
        CU_ASSERT_EQUAL(piped.frame_blocks_digest, stored.frame_blocks_digest);
        CU_ASSERT(reading_is_clean(piped, &sample.packets));
        CU_ASSERT(reading_is_clean(stored, &sample.packets));
        sample_free(&sample);
        scratch_remove();
    }
}

TEST(pipes_are_interleaved_like_files) {
    struct sample samples[] = {sample_ordinary(SAMPLE_PCAP, 900, 1500),
                               sample_ordinary(SAMPLE_ERF, 700, 1500)};
    struct scratch_path a = scratch_write("a", samples[0].bytes, samples[0].n_bytes);
    struct scratch_path b = scratch_write("b", samples[1].bytes, samples[1].n_bytes);
    struct reading stored = read_paths((const char *[]){a.text, b.text}, 2);
    struct feeder feeders[2];
    start_feeder(&feeders[0], "pipe-a", &samples[0]);
    start_feeder(&feeders[1], "pipe-b", &samples[1]);
    CU_ASSERT_EQUAL(stored.packets.n, 1600);
    CU_ASSERT(reading_is_clean(read_paths((const char *[]){feeders[1].path.text, feeders[0].path.text}, 2),
                               &stored.packets));
    for (size_t i = 0; i < 2; i++) {
        pthread_join(feeders[i].thread, NULL);
        sample_free(&samples[i]);
    }
    reading_free(&stored);
    scratch_remove();
}

/* The file is written anew, with `later_bytes`, after two frame blocks have been taken. */
static struct reading read_while_rewritten(const struct sample *sample, size_t first_bytes,
                                           size_t later_bytes) {
    struct scratch_path path = scratch_write("changing", sample->bytes, first_bytes);
    struct reading reading;
    struct reader *reader = reading_open(&reading, (const char *[]){path.text}, 1, 1);
    struct frame_block frame_block;
    for (int turn = 0; reader_take(reader, 0, &frame_block); turn++) {
        reading_add(&reading, &frame_block);
        if (turn == 1) scratch_write("changing", sample->bytes, later_bytes);
        reader_read_ahead(reader, 0);
    }
    reader_close(reader);
    scratch_remove();
    return reading;
}

TEST(a_file_that_grows_is_read_to_its_new_end) {
    struct sample sample = sample_ordinary(SAMPLE_PCAP, 2000, 1500);
    struct reading reading = read_while_rewritten(&sample, 600000, sample.n_bytes - 1);
    CU_ASSERT(reading_gave(&reading, &sample.packets, 1999) &&
              reading_failed_with(&reading, "being written"));
    reading_free(&reading);
    sample_free(&sample);
}

TEST(a_file_that_shrinks_is_a_failure_even_if_it_ends_between_records) {
    struct sample sample = sample_ordinary(SAMPLE_PCAP, 2000, 1500);
    struct reading reading = read_while_rewritten(&sample, sample.n_bytes, sample.boundaries[1000].offset);
    CU_ASSERT(reading_gave(&reading, &sample.packets, 1000) && reading_failed_with(&reading, "shrank"));
    reading_free(&reading);
    sample_free(&sample);
}
