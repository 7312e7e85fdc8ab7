#include "base/clock.h"
#include "fleet/collector/reassembly.h"
#include "tests/fleet/support.h"

#include <sys/mman.h>
#include <unistd.h>

enum { SNAPSHOT_BYTES = 2000, LIMIT_BYTES = 1 << 20 };

static struct reassembly *reopen(struct scene *scene, struct reassembly *reassembly, uint64_t limit_bytes) {
    reassembly_close(reassembly);
    CU_ASSERT_FATAL(
        reassembly_open(&reassembly, &scene->folder, limit_bytes, &scene->notifier, &scene->err) == 0);
    return reassembly;
}

static bool add(struct reassembly *reassembly, const struct part *part) {
    bool is_complete = false;
    CU_ASSERT(reassembly_add(reassembly, part, &is_complete) == 0);
    return is_complete;
}

TEST(parts_in_any_order_and_overlap_make_the_snapshot_across_restarts) {
    struct scene scene;
    scene_begin(&scene);
    struct rng rng = {1};
    char bytes[SNAPSHOT_BYTES], joined[SNAPSHOT_BYTES + 1], is_missing[SNAPSHOT_BYTES];
    for (size_t i = 0; i < SNAPSHOT_BYTES; i++) bytes[i] = (char)rng_next(&rng);
    memset(is_missing, 1, sizeof is_missing);
    struct reassembly *reassembly = reopen(&scene, NULL, LIMIT_BYTES);
    struct part part = {.envelope = envelope_in("north", 0, SNAPSHOT_BYTES)};
    for (size_t n_parts = 1; memchr(is_missing, 1, sizeof is_missing); n_parts++) {
        size_t n_wanted = 1 + rng_next(&rng) % 500;
        part.offset = rng_next(&rng) % 20 * 100;
        part.n_bytes = MIN_OF(n_wanted, SNAPSHOT_BYTES - part.offset);
        part.bytes = bytes + part.offset;
        memset(is_missing + part.offset, 0, part.n_bytes);
        if (n_parts % 4 == 0) reassembly = reopen(&scene, reassembly, LIMIT_BYTES);
        CU_ASSERT(add(reassembly, &part) == !memchr(is_missing, 1, sizeof is_missing));
    }
    int fd = memfd_create("joined", 0);
    CU_ASSERT(reassembly_join(reassembly, &part, fd) == 0 &&
              pread(fd, joined, sizeof joined, 0) == SNAPSHOT_BYTES);
    CU_ASSERT(memcmp(joined, bytes, SNAPSHOT_BYTES) == 0);
    close(fd);
    reassembly_forget(reassembly, &part.envelope);
    CU_ASSERT(count_files(&scene.folder) == 0 && reassembly_bytes(reassembly) == 0);
    reassembly_close(reassembly);
    scene_end(&scene);
}

TEST(two_encodings_of_a_snapshot_do_not_mix_and_are_given_up_after_a_day) {
    struct scene scene;
    scene_begin(&scene);
    struct reassembly *reassembly = reopen(&scene, NULL, LIMIT_BYTES);
    CU_ASSERT(!add(reassembly, &(struct part){envelope_in("north", 0, 2), .digest = 1, .offset = 0, "a", 1}));
    CU_ASSERT(!add(reassembly, &(struct part){envelope_in("north", 0, 2), .digest = 2, .offset = 1, "b", 1}));
    reassembly_expire(reassembly, clock_monotonic_ns() + 80000 * NS_PER_SECOND);
    CU_ASSERT(count_files(&scene.folder) == 2);
    reassembly_expire(reassembly, clock_monotonic_ns() + 90000 * NS_PER_SECOND);
    CU_ASSERT(count_files(&scene.folder) == 0 && scene.n_notices[NOTICE_FAILURE] == 2);
    reassembly_close(reassembly);
    scene_end(&scene);
}

TEST(incomplete_snapshots_stay_within_the_limit_and_leave_room_for_one_that_goes_on) {
    enum { N_PARTS = 6, SMALL_LIMIT_BYTES = 8000 };
    struct scene scene;
    scene_begin(&scene);
    struct reassembly *reassembly = reopen(&scene, NULL, SMALL_LIMIT_BYTES);
    for (uint64_t offset = 0; offset < N_PARTS; offset++) {
        for (uint64_t i = 0; i < 5; i++)
            add(reassembly,
                &(struct part){envelope_in("flood", 0, 1000), .digest = 5 * offset + i, .offset = 1, "x", 1});
        struct part part = {envelope_in("north", 0, N_PARTS), .offset = offset, "y", 1};
        CU_ASSERT(add(reassembly, &part) == (offset == N_PARTS - 1));
        CU_ASSERT(reassembly_bytes(reassembly) <= SMALL_LIMIT_BYTES);
    }
    CU_ASSERT(count_files(&scene.folder) + scene.n_notices[NOTICE_FAILURE] == N_PARTS * 6);
    CU_ASSERT(scene.n_notices[NOTICE_FAILURE] > 0);
    reassembly_close(reassembly);
    scene_end(&scene);
}
