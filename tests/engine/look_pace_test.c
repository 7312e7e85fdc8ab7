#include "engine/live/look_pace.h"
#include "tests/detect/support.h"

enum { QUICK_MS = 1, COSTLY_MS = 200, CONFIRMATION_MS = 400, COSTLY_PAUSE_MS = 4000 };

/* Takes a look as soon as it is allowed, and returns how long the next must wait unless it is urgent. */
static int64_t pause_ms_after(struct look_pace *pace, int64_t duration_ms, struct look look) {
    look.merged_ns = look.was_urgent ? pace->earliest_ns : pace->next_ns;
    look.duration_ns = duration_ms * NS_PER_MS;
    CU_ASSERT(look_pace_allows(pace, look.merged_ns, look.was_urgent));
    look_pace_note(pace, look);
    CU_ASSERT(!look_pace_allows(pace, pace->next_ns - 1, false));
    return (pace->next_ns - look.merged_ns) / NS_PER_MS;
}

TEST(a_pause_grows_with_the_cost_of_its_look_up_to_a_limit) {
    struct look_pace pace = {0};
    CU_ASSERT_EQUAL(pause_ms_after(&pace, QUICK_MS, (struct look){0}), 20);
    CU_ASSERT_EQUAL(pause_ms_after(&pace, COSTLY_MS, (struct look){0}), COSTLY_PAUSE_MS);
    CU_ASSERT_EQUAL(pause_ms_after(&pace, 5000, (struct look){0}), 15000);
    CU_ASSERT_EQUAL(pause_ms_after(&pace, 10, (struct look){.has_unconfirmed = true, .reads_flows = true}),
                    1000);
}

TEST(every_second_look_of_a_busy_link_confirms_without_a_pause) {
    const struct look finding = {.has_unconfirmed = true};
    struct look_pace pace = {0};
    for (size_t round = 0; round < 3; round++) {
        CU_ASSERT_EQUAL(pause_ms_after(&pace, COSTLY_MS, finding), CONFIRMATION_MS);
        CU_ASSERT_EQUAL(pause_ms_after(&pace, COSTLY_MS, finding), COSTLY_PAUSE_MS);
    }
    for (size_t round = 0; round < 3; round++)
        CU_ASSERT_EQUAL(pause_ms_after(&pace, QUICK_MS, finding), CONFIRMATION_MS);
}

TEST(a_flood_or_a_reload_waits_for_answers_but_for_no_pause) {
    const struct look finding = {.has_unconfirmed = true},
                      flood = {.was_urgent = true, .has_unconfirmed = true};
    struct look_pace pace = {0};
    pause_ms_after(&pace, COSTLY_MS, finding);
    CU_ASSERT_EQUAL(pause_ms_after(&pace, COSTLY_MS, flood), CONFIRMATION_MS);
    int64_t answered_ns = pace.next_ns + CONFIRMATION_MS * NS_PER_MS;
    CU_ASSERT_EQUAL(pause_ms_after(&pace, COSTLY_MS, finding), COSTLY_PAUSE_MS);
    CU_ASSERT(!look_pace_allows(&pace, answered_ns - 1, true) && look_pace_allows(&pace, answered_ns, true));
    look_pace_end_pause(&pace);
    CU_ASSERT(!look_pace_allows(&pace, answered_ns - 1, false) &&
              look_pace_allows(&pace, answered_ns, false));
}
