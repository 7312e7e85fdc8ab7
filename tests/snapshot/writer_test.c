#include "base/private_file.h"
#include "snapshot/writer.h"
#include "tests/snapshot/support.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

enum { N_PROBES = 50000, WINDOWS_MAX = 200 };

/* Holds the writer up in its first message, as a disk that hangs would. */
struct stall {
    pthread_t caller;
    sem_t released;
    bool is_over, was_given_up;
};

static void hold_writer(void *context, enum notice_kind kind, const char *text) {
    struct stall *stall = context;
    if (pthread_equal(pthread_self(), stall->caller)) {
        stall->was_given_up |= kind == NOTICE_FAILURE && strstr(text, "stalled");
    } else if (!stall->is_over) {
        sem_wait(&stall->released);
        stall->is_over = true;
    }
}

TEST(live_gives_up_a_snapshot_rather_than_wait_for_a_stalled_disk) {
    char folder[] = "/tmp/pairwatch-keeper-XXXXXX";
    CU_ASSERT_FATAL(mkdtemp(folder) != NULL);
    struct settings *settings =
        settings_from(OPTIONS("live", "-i", "unused", "--seed", "1", "--snapshot-dir", folder));
    struct stall stall = {.caller = pthread_self()};
    struct notifier notifier = {hold_writer, &stall};
    struct snapshot_writer *snapshot_writer;
    sem_init(&stall.released, 0, 0);
    CU_ASSERT_FATAL(snapshot_writer_open(&snapshot_writer, settings, (struct snapshot_sink){0}, &notifier,
                                         &(struct error){0}) == 0);
    CU_ASSERT(rmdir(folder) == 0);

    struct probe *probes = probes_draw(1, N_PROBES);
    struct sketch_set *set = set_create(settings, 32 << 20);
    const struct sketch_set *part = set;
    set_feed(set, settings, probes, N_PROBES);
    struct window_summary window = window_of(&part, 1);
    size_t n_windows = 0;
    for (; n_windows < WINDOWS_MAX && !stall.was_given_up; n_windows++)
        snapshot_writer_add(snapshot_writer, &(struct snapshot_content){settings, &window, &part, 1});
    CU_ASSERT(stall.was_given_up && n_windows > 1);

    sem_post(&stall.released);
    snapshot_writer_close(snapshot_writer);
    sketch_set_free(set);
    free(probes);
    settings_free(settings);
}

TEST(the_draft_of_a_living_writer_is_left_alone_and_no_name_is_taken_over) {
    char folder[] = "/tmp/pairwatch-keeper-XXXXXX";
    CU_ASSERT_FATAL(mkdtemp(folder) != NULL);
    struct private_draft first, second;
    CU_ASSERT_FATAL(private_draft_begin(&first, folder) == 0 && private_draft_begin(&second, folder) == 0);
    CU_ASSERT(private_folder_prepare(folder) == 0);
    CU_ASSERT(private_draft_publish(&first, "name") == 0);
    CU_ASSERT(private_draft_publish(&second, "name") == EEXIST);

    char path[sizeof folder + sizeof "/name"];
    stpcpy(stpcpy(path, folder), "/name");
    CU_ASSERT(unlink(path) == 0 && rmdir(folder) == 0);
}
