#include "fleet/sensor/spool.h"
#include "tests/fleet/support.h"

struct fixture {
    struct scene scene;
    struct settings *settings;
    struct fleet_counters counters;
    struct spool *spool;
};

static void reopen(struct fixture *f) {
    spool_close(f->spool);
    f->counters = (struct fleet_counters){0};
    CU_ASSERT_FATAL(spool_open(&f->spool, f->settings, &f->counters, &f->scene.notifier, &f->scene.err) == 0);
}

/* There is room for three windows of 1,000 bytes. No server is contacted. */
static void set_up(struct fixture *f) {
    scene_begin(&f->scene);
    f->settings =
        settings_from(OPTIONS("live", "-i", "unused", "--seed", "1", "--publish", "nats://unused.invalid",
                              "--spool-dir", f->scene.path, "--spool-size", "5000"));
    f->spool = NULL;
    reopen(f);
}

static void tear_down(struct fixture *f) {
    spool_close(f->spool);
    settings_free(f->settings);
    scene_end(&f->scene);
}

static void put(struct fixture *f, int64_t window, size_t n_kilobytes, bool is_whole) {
    static const char bytes[1000];
    struct snapshot_sink sink = spool_sink(f->spool);
    sink.begin(sink.context, &(struct snapshot_header){.sensor = "north",
                                                       .start_seconds = window,
                                                       .end_seconds = window + 1,
                                                       .length_seconds = 1});
    for (size_t i = 0; i < n_kilobytes; i++) sink.add(sink.context, bytes, sizeof bytes);
    sink.end(sink.context, is_whole);
}

/* Returns its window, or -1. */
static int64_t take(struct fixture *f) {
    struct envelope envelope;
    return spool_take(f->spool, &envelope, 0) ? envelope.start_seconds : -1;
}

TEST(a_window_leaves_the_spool_only_when_it_is_done_and_in_order_after_a_restart) {
    struct fixture f;
    set_up(&f);
    put(&f, 9, 1, true);
    put(&f, 10, 0, true);
    put(&f, 11, 1, false);
    CU_ASSERT(take(&f) == 9);
    spool_release(f.spool, false);
    reopen(&f);
    for (int64_t window = 9; window <= 10; window++) {
        CU_ASSERT(take(&f) == window && !spool_await_empty(f.spool, 0));
        spool_release(f.spool, true);
    }
    CU_ASSERT(take(&f) == -1 && count_files(spool_folder(f.spool)) == 0);
    tear_down(&f);
}

TEST(a_full_spool_drops_the_oldest_that_is_not_being_sent_and_warns_once) {
    struct fixture f;
    set_up(&f);
    put(&f, 0, 1, true);
    CU_ASSERT(take(&f) == 0);
    for (int64_t window = 1; window < 10; window++) put(&f, window, 1, true);
    CU_ASSERT(f.counters.dropped == 7 && count_files(spool_folder(f.spool)) == 3);
    CU_ASSERT(f.scene.n_notices[NOTICE_WARNING] == 1);
    spool_release(f.spool, true);
    CU_ASSERT(take(&f) == 8);
    spool_release(f.spool, true);
    tear_down(&f);
}

TEST(a_window_larger_than_the_spool_stays_only_while_the_server_is_there) {
    struct fixture f;
    set_up(&f);
    put(&f, 0, 10, true);
    CU_ASSERT(f.counters.waiting == 1 && f.counters.dropped == 0);
    spool_set_offline(f.spool, true);
    CU_ASSERT(f.counters.dropped == 1 && count_files(spool_folder(f.spool)) == 0);
    tear_down(&f);
}
