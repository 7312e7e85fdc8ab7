/* Times are seconds since WINDOW_START_SECONDS, on both clocks. */
#include "fleet/collector/schedule.h"
#include "tests/fleet/support.h"

enum { WAIT_SECONDS = 60, NONE = -1000000 };

static void arrive(struct sensor_table *table, struct envelope envelope, int64_t seconds) {
    CU_ASSERT(sensor_table_add(table, &envelope, seconds * NS_PER_SECOND, WINDOW_START_SECONDS + seconds) ==
              0);
}

static struct schedule schedule_at(int64_t tick_seconds, int64_t seconds) {
    return (struct schedule){tick_seconds, WAIT_SECONDS * NS_PER_SECOND,
                             .drained_ns = seconds * NS_PER_SECOND,
                             .wall_ns = (WINDOW_START_SECONDS + seconds) * NS_PER_SECOND};
}

/* The start of the interval that closes then. */
static int64_t due_at(const struct sensor_table *table, int64_t tick_seconds, int64_t seconds) {
    struct schedule schedule = schedule_at(tick_seconds, seconds);
    struct interval interval;
    return schedule_next_interval(&schedule, table, &interval) ? interval.start_seconds - WINDOW_START_SECONDS
                                                               : NONE;
}

static struct sensor_table sensor_table_of_two(void) {
    struct sensor_table table = {0};
    CU_ASSERT(sensor_table_list(&table, &(struct text_list){(const char *[]){"south", "north"}, 2}) == 0);
    return table;
}

TEST(an_interval_is_due_a_wait_after_its_first_envelope_or_after_the_server_came_back) {
    struct sensor_table table = {0};
    arrive(&table, envelope_in("north", 0, 1), 310);
    arrive(&table, envelope_in("south", 0, 1), 360);
    CU_ASSERT(due_at(&table, 300, 369) == NONE && due_at(&table, 300, 370) == 0);
    struct schedule schedule = schedule_at(300, 1000);
    schedule.connected_ns = 990 * NS_PER_SECOND;
    CU_ASSERT(!schedule_next_interval(&schedule, &table, &(struct interval){0}));
    sensor_table_release(&table);
}

TEST(an_interval_is_due_at_once_when_the_listed_sensors_are_in_but_not_before_an_older_one) {
    struct sensor_table table = sensor_table_of_two();
    arrive(&table, envelope_in("north", 0, 1), 600);
    arrive(&table, envelope_in("other", 0, 1), 600);
    arrive(&table, envelope_in("north", 1, 1), 601);
    arrive(&table, envelope_in("south", 1, 0), 602);
    CU_ASSERT(due_at(&table, 300, 610) == NONE);
    arrive(&table, envelope_in("south", 0, 1), 611);
    CU_ASSERT(due_at(&table, 300, 611) == 0);
    sensor_table_remove_interval(&table, (struct interval){WINDOW_START_SECONDS, WINDOW_START_SECONDS + 300});
    CU_ASSERT(due_at(&table, 300, 611) == 300 && table.n_waiting == 2);
    sensor_table_release(&table);
}

TEST(a_sensor_that_restarts_within_a_window_is_waited_for) {
    struct sensor_table table = sensor_table_of_two();
    arrive(&table, envelope_in("north", 0, 1), 100);
    CU_ASSERT(due_at(&table, 300, 299) == NONE);
    arrive(&table, envelope_in("south", 0, 1), 300);
    CU_ASSERT(due_at(&table, 300, 359) == NONE && due_at(&table, 300, 360) == 0);
    arrive(&table, envelope_in("north", 0, 2), 301);
    CU_ASSERT(due_at(&table, 300, 301) == 0);
    sensor_table_release(&table);
}

TEST(an_interval_of_several_windows_waits_for_its_last) {
    struct sensor_table table = {0};
    for (int64_t window = 0; window < 12; window++) {
        CU_ASSERT(due_at(&table, 3600, 300 * window + 305) == NONE);
        arrive(&table, envelope_in("north", window, 1), 300 * window + 310);
    }
    CU_ASSERT(due_at(&table, 3600, 3669) == NONE && due_at(&table, 3600, 3670) == 0);
    CU_ASSERT(due_at(&table, WINDOW_ALL, 100000) == NONE);
    sensor_table_release(&table);
}

TEST(a_sensor_whose_clock_is_behind_cannot_hold_the_others_up_for_ever) {
    struct sensor_table table = {0};
    arrive(&table, envelope_in("north", 0, 1), 300);
    arrive(&table, envelope_in("slow", -10, 1), 350);
    arrive(&table, envelope_in("slow", -9, 1), 400);
    CU_ASSERT(due_at(&table, 300, 409) == NONE && due_at(&table, 300, 410) == -3000);
    sensor_table_remove_interval(&table, (struct interval){0, WINDOW_START_SECONDS - 2700});
    CU_ASSERT(due_at(&table, 300, 410) == 0);
    sensor_table_release(&table);
}

TEST(a_sensor_whose_clock_is_ahead_closes_no_interval_early) {
    struct sensor_table table = {0};
    arrive(&table, envelope_in("fast", 1000, 1), 250);
    arrive(&table, envelope_in("north", 0, 1), 300);
    CU_ASSERT(due_at(&table, 300, 359) == NONE && due_at(&table, 300, 360) == 0);
    sensor_table_release(&table);
}
