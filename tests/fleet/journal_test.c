#include "fleet/collector/journal.h"
#include "tests/fleet/support.h"

#include <fcntl.h>
#include <unistd.h>

enum { GENERATION_KEYS = 2000 };

static struct journal *reopen(struct scene *scene, struct journal *journal) {
    journal_close(journal);
    CU_ASSERT_FATAL(journal_open(&journal, &scene->folder, GENERATION_KEYS, &scene->notifier, &scene->err) ==
                    0);
    return journal;
}

static void commit_keys(struct scene *scene, struct journal *journal, uint64_t first, uint64_t end) {
    for (uint64_t key = first; key < end; key++) CU_ASSERT(journal_add(journal, key) == 0);
    journal_checkpoint(journal)->position_seconds = (int64_t)end;
    CU_ASSERT(journal_commit(journal, &scene->err) == 0);
}

static uint64_t count_keys(const struct journal *journal, uint64_t first, uint64_t end) {
    uint64_t n_keys = 0;
    for (uint64_t key = first; key < end; key++) n_keys += journal_has(journal, key);
    return n_keys;
}

TEST(a_journal_keeps_what_was_committed_until_it_is_told_to_forget) {
    struct scene scene;
    scene_begin(&scene);
    struct journal *journal = reopen(&scene, NULL);
    uint64_t id = journal_checkpoint(journal)->collector_id;
    commit_keys(&scene, journal, 0, 10);
    CU_ASSERT(journal_add(journal, 10) == 0 && journal_has(journal, 10));
    journal = reopen(&scene, journal);
    CU_ASSERT(count_keys(journal, 0, 10) == 10 && count_keys(journal, 10, 100) == 0);
    CU_ASSERT(journal_forget(journal, &scene.err) == 0);
    journal = reopen(&scene, journal);
    CU_ASSERT(count_keys(journal, 0, 100) == 0 && journal_checkpoint(journal)->collector_id == id);
    journal_close(journal);
    scene_end(&scene);
}

TEST(a_commit_that_was_cut_short_counts_for_nothing_and_spoils_no_later_one) {
    for (off_t lost_bytes = 1; lost_bytes < 56; lost_bytes += 9) {
        struct scene scene;
        scene_begin(&scene);
        struct journal *journal = reopen(&scene, NULL);
        commit_keys(&scene, journal, 0, 2);
        commit_keys(&scene, journal, 2, 4);
        int fd = openat(scene.folder.fd, "ledger", O_WRONLY);
        CU_ASSERT(ftruncate(fd, lseek(fd, 0, SEEK_END) - lost_bytes) == 0 && close(fd) == 0);
        journal = reopen(&scene, journal);
        CU_ASSERT(count_keys(journal, 0, 4) == 2 && journal_checkpoint(journal)->position_seconds == 2);
        commit_keys(&scene, journal, 4, 6);
        journal = reopen(&scene, journal);
        CU_ASSERT(count_keys(journal, 0, 6) == 4 && scene.n_notices[NOTICE_WARNING] == 1);
        journal_close(journal);
        scene_end(&scene);
    }
}

TEST(a_journal_forgets_only_keys_that_are_a_generation_old) {
    struct scene scene;
    scene_begin(&scene);
    struct journal *journal = reopen(&scene, NULL);
    for (uint64_t end = 1000; end <= 7000; end += 1000) {
        commit_keys(&scene, journal, end - 1000, end);
        if (end % 3000 == 0) journal = reopen(&scene, journal);
        uint64_t n_recent = MIN_OF(end, GENERATION_KEYS);
        CU_ASSERT(count_keys(journal, end - n_recent, end) == n_recent);
        CU_ASSERT(count_keys(journal, 0, end) <= 2 * GENERATION_KEYS);
        CU_ASSERT(journal_checkpoint(journal)->position_seconds == (int64_t)end);
    }
    journal_close(journal);
    scene_end(&scene);
}
