#include "fleet/collector/journal.h"
#include "tests/fleet/support.h"

#include <fcntl.h>
#include <unistd.h>

enum { GENERATION_KEYS = 2000 };

static struct ledger *reopen(struct scene *scene, struct ledger *ledger) {
    ledger_close(ledger);
    CU_ASSERT_FATAL(ledger_open(&ledger, &scene->folder, GENERATION_KEYS, &scene->notifier, &scene->err) ==
                    0);
    return ledger;
}

static void commit_keys(struct scene *scene, struct ledger *ledger, uint64_t first, uint64_t end) {
    for (uint64_t key = first; key < end; key++) CU_ASSERT(ledger_add(ledger, key) == 0);
    ledger_place(ledger)->position_seconds = (int64_t)end;
    CU_ASSERT(ledger_commit(ledger, &scene->err) == 0);
}

static uint64_t count_keys(const struct ledger *ledger, uint64_t first, uint64_t end) {
    uint64_t n_keys = 0;
    for (uint64_t key = first; key < end; key++) n_keys += ledger_has(ledger, key);
    return n_keys;
}

TEST(a_ledger_keeps_what_was_committed_until_it_is_told_to_forget) {
    struct scene scene;
    scene_begin(&scene);
    struct ledger *ledger = reopen(&scene, NULL);
    uint64_t id = ledger_place(ledger)->collector_id;
    commit_keys(&scene, ledger, 0, 10);
    CU_ASSERT(ledger_add(ledger, 10) == 0 && ledger_has(ledger, 10));
    ledger = reopen(&scene, ledger);
    CU_ASSERT(count_keys(ledger, 0, 10) == 10 && count_keys(ledger, 10, 100) == 0);
    CU_ASSERT(ledger_forget(ledger, &scene.err) == 0);
    ledger = reopen(&scene, ledger);
    CU_ASSERT(count_keys(ledger, 0, 100) == 0 && ledger_place(ledger)->collector_id == id);
    ledger_close(ledger);
    scene_end(&scene);
}

TEST(a_commit_that_was_cut_short_counts_for_nothing_and_spoils_no_later_one) {
    for (off_t lost_bytes = 1; lost_bytes < 56; lost_bytes += 9) {
        struct scene scene;
        scene_begin(&scene);
        struct ledger *ledger = reopen(&scene, NULL);
        commit_keys(&scene, ledger, 0, 2);
        commit_keys(&scene, ledger, 2, 4);
        int fd = openat(scene.folder.fd, "ledger", O_WRONLY);
        CU_ASSERT(ftruncate(fd, lseek(fd, 0, SEEK_END) - lost_bytes) == 0 && close(fd) == 0);
        ledger = reopen(&scene, ledger);
        CU_ASSERT(count_keys(ledger, 0, 4) == 2 && ledger_place(ledger)->position_seconds == 2);
        commit_keys(&scene, ledger, 4, 6);
        ledger = reopen(&scene, ledger);
        CU_ASSERT(count_keys(ledger, 0, 6) == 4 && scene.n_notices[NOTICE_WARNING] == 1);
        ledger_close(ledger);
        scene_end(&scene);
    }
}

TEST(a_ledger_forgets_only_keys_that_are_a_generation_old) {
    struct scene scene;
    scene_begin(&scene);
    struct ledger *ledger = reopen(&scene, NULL);
    for (uint64_t end = 1000; end <= 7000; end += 1000) {
        commit_keys(&scene, ledger, end - 1000, end);
        if (end % 3000 == 0) ledger = reopen(&scene, ledger);
        uint64_t n_recent = MIN_OF(end, GENERATION_KEYS);
        CU_ASSERT(count_keys(ledger, end - n_recent, end) == n_recent);
        CU_ASSERT(count_keys(ledger, 0, end) <= 2 * GENERATION_KEYS);
        CU_ASSERT(ledger_place(ledger)->position_seconds == (int64_t)end);
    }
    ledger_close(ledger);
    scene_end(&scene);
}
