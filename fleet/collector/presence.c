#include "fleet/collector/presence.h"

#include "base/units.h"

#include <stdio.h>

enum { EXPECTED_SECONDS = 86400, NAMES_TOLD_MAX = 8 };

static void begin(struct presence *call, bool is_supplement) {
    call->sensor_presence = (struct sensor_presence){.is_supplement = is_supplement};
    call->names.n = 0;
}

static void note_missing(struct presence *call, const struct member *member) {
    if (ARRAY_PUSH(&call->names, member->name)) return;
    call->sensor_presence.missing = call->names.items;
    call->sensor_presence.n_missing = call->names.n;
}

static bool is_expected(const struct sensor_table *sensor_table, const struct member *member,
                        struct round round) {
    if (sensor_table->n_listed > 0) return member->is_listed;
    int64_t absent_seconds = round.start_seconds - member->present_until_seconds;
    return member->present_until_seconds > 0 && absent_seconds >= 0 && absent_seconds < EXPECTED_SECONDS;
}

void presence_take(struct presence *call, struct sensor_table *sensor_table, struct round round,
                   bool is_supplement) {
    begin(call, is_supplement);
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        struct member *member = sensor_table->members.items[i];
        if (member->is_present) {
            call->sensor_presence.n_sensors++;
            member->present_until_seconds = MAX_OF(member->present_until_seconds, round.end_seconds);
        } else if (!is_supplement && is_expected(sensor_table, member, round)) {
            note_missing(call, member);
            member->missing_until_seconds = MAX_OF(member->missing_until_seconds, round.end_seconds);
        }
    }
}

static bool is_within(const struct window_summary *window, int64_t end_seconds) {
    if (window->length_seconds == WINDOW_ALL) return end_seconds > 0;
    return end_seconds > window->start_seconds && end_seconds <= window->end_seconds;
}

void presence_sum_up(struct presence *call, const struct sensor_table *sensor_table,
                     const struct window_summary *window) {
    begin(call, false);
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        const struct member *member = sensor_table->members.items[i];
        call->sensor_presence.n_sensors += is_within(window, member->present_until_seconds);
        if (is_within(window, member->missing_until_seconds)) note_missing(call, member);
    }
}

struct name_list {
    char text[NAMES_TOLD_MAX * (SENSOR_NAME_MAX + 2) + 32];
    size_t length, n_names;
};

static void add_name(struct name_list *list, const char *name) {
    if (list->n_names++ < NAMES_TOLD_MAX)
        list->length += (size_t)sprintf(list->text + list->length, "%s%s", list->length ? ", " : "", name);
    else
        sprintf(list->text + list->length, " and %zu more", list->n_names - NAMES_TOLD_MAX);
}

void presence_tell(const struct presence *call, const struct sensor_table *sensor_table, struct round round,
                   const struct notifier *notifier) {
    struct name_list list = {0};
    char window[64] = "the window of the whole run";
    if (round.end_seconds != WINDOW_ALL)
        snprintf(window, sizeof window, "the window of %s", units_timestamp(round.start_seconds).text);
    for (size_t i = 0; i < call->names.n; i++) add_name(&list, call->names.items[i]);
    for (size_t i = 0; i < sensor_table->members.n && call->sensor_presence.is_supplement; i++)
        if (sensor_table->members.items[i]->is_present) add_name(&list, sensor_table->members.items[i]->name);
    if (list.n_names == 0) return;
    if (call->sensor_presence.is_supplement)
        notify(notifier, NOTICE_WARNING,
               "%s was already reported when %s came, "
               "so a supplement reports the late packets by themselves; raise --wait",
               window, list.text);
    else
        notify(notifier, NOTICE_WARNING, "%s is missing %s sensor%s: %s", window,
               units_count(list.n_names).text, units_plural(list.n_names), list.text);
}
