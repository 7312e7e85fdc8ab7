#include "fleet/collector/presence.h"

#include "base/unit_text.h"

#include <stdio.h>

enum { EXPECTED_SECONDS = 86400, NAMES_TOLD_MAX = 8 };

static void begin(struct roll_call *call, bool is_supplement) {
    call->attendance = (struct attendance){.is_supplement = is_supplement};
    call->names.n = 0;
}

static void note_missing(struct roll_call *call, const struct member *member) {
    if (ARRAY_PUSH(&call->names, member->name)) return;
    call->attendance.missing = call->names.items;
    call->attendance.n_missing = call->names.n;
}

static bool is_expected(const struct roster *roster, const struct member *member, struct round round) {
    if (roster->n_listed > 0) return member->is_listed;
    int64_t absent_seconds = round.start_seconds - member->present_until_seconds;
    return member->present_until_seconds > 0 && absent_seconds >= 0 && absent_seconds < EXPECTED_SECONDS;
}

void roll_call_take(struct roll_call *call, struct roster *roster, struct round round, bool is_supplement) {
    begin(call, is_supplement);
    for (size_t i = 0; i < roster->members.n; i++) {
        struct member *member = roster->members.items[i];
        if (member->is_present) {
            call->attendance.n_sensors++;
            member->present_until_seconds = MAX_OF(member->present_until_seconds, round.end_seconds);
        } else if (!is_supplement && is_expected(roster, member, round)) {
            note_missing(call, member);
            member->missing_until_seconds = MAX_OF(member->missing_until_seconds, round.end_seconds);
        }
    }
}

static bool is_within(const struct window_summary *window, int64_t end_seconds) {
    if (window->length_seconds == WINDOW_ALL) return end_seconds > 0;
    return end_seconds > window->start_seconds && end_seconds <= window->end_seconds;
}

void roll_call_sum_up(struct roll_call *call, const struct roster *roster,
                      const struct window_summary *window) {
    begin(call, false);
    for (size_t i = 0; i < roster->members.n; i++) {
        const struct member *member = roster->members.items[i];
        call->attendance.n_sensors += is_within(window, member->present_until_seconds);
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

void roll_call_tell(const struct roll_call *call, const struct roster *roster, struct round round,
                    const struct notifier *notifier) {
    struct name_list list = {0};
    char window[64] = "the window of the whole run";
    if (round.end_seconds != WINDOW_ALL)
        snprintf(window, sizeof window, "the window of %s", units_timestamp(round.start_seconds).text);
    for (size_t i = 0; i < call->names.n; i++) add_name(&list, call->names.items[i]);
    for (size_t i = 0; i < roster->members.n && call->attendance.is_supplement; i++)
        if (roster->members.items[i]->is_present) add_name(&list, roster->members.items[i]->name);
    if (list.n_names == 0) return;
    if (call->attendance.is_supplement)
        notify(notifier, NOTICE_WARNING,
               "%s was already reported when %s came, "
               "so a supplement reports the late packets by themselves; raise --wait",
               window, list.text);
    else
        notify(notifier, NOTICE_WARNING, "%s is missing %s sensor%s: %s", window,
               units_count(list.n_names).text, units_plural(list.n_names), list.text);
}
