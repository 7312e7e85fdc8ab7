#include "fleet/collector/presence.h"

#include "base/units.h"

#include <stdio.h>

enum { EXPECTED_SECONDS = 86400, NAMES_SHOWN_MAX = 8 };

static void begin(struct presence *presence, bool is_supplement) {
    presence->sensor_presence = (struct sensor_presence){.is_supplement = is_supplement};
    presence->names.n = 0;
}

static void note_missing(struct presence *presence, const struct sensor_entry *sensor) {
    if (ARRAY_PUSH(&presence->names, sensor->name)) return;
    presence->sensor_presence.missing = presence->names.items;
    presence->sensor_presence.n_missing = presence->names.n;
}

static bool is_expected(const struct sensor_table *table, const struct sensor_entry *sensor,
                        struct interval interval) {
    if (table->n_listed > 0) return sensor->is_listed;
    int64_t absent_seconds = interval.start_seconds - sensor->present_until_seconds;
    return sensor->present_until_seconds > 0 && absent_seconds >= 0 && absent_seconds < EXPECTED_SECONDS;
}

void presence_record(struct presence *presence, struct sensor_table *table, struct interval interval,
                     bool is_supplement) {
    begin(presence, is_supplement);
    for (size_t i = 0; i < table->sensors.n; i++) {
        struct sensor_entry *sensor = table->sensors.items[i];
        if (sensor->is_present) {
            presence->sensor_presence.n_sensors++;
            sensor->present_until_seconds = MAX_OF(sensor->present_until_seconds, interval.end_seconds);
        } else if (!is_supplement && is_expected(table, sensor, interval)) {
            note_missing(presence, sensor);
            sensor->missing_until_seconds = MAX_OF(sensor->missing_until_seconds, interval.end_seconds);
        }
    }
}

static bool is_within(const struct window_summary *window, int64_t end_seconds) {
    if (window->length_seconds == WINDOW_ALL) return end_seconds > 0;
    return end_seconds > window->start_seconds && end_seconds <= window->end_seconds;
}

void presence_for_window(struct presence *presence, const struct sensor_table *table,
                         const struct window_summary *window) {
    begin(presence, false);
    for (size_t i = 0; i < table->sensors.n; i++) {
        const struct sensor_entry *sensor = table->sensors.items[i];
        presence->sensor_presence.n_sensors += is_within(window, sensor->present_until_seconds);
        if (is_within(window, sensor->missing_until_seconds)) note_missing(presence, sensor);
    }
}

struct name_list {
    char text[NAMES_SHOWN_MAX * (SENSOR_NAME_MAX + 2) + 32];
    size_t length, n_names;
};

static void add_name(struct name_list *list, const char *name) {
    if (list->n_names++ < NAMES_SHOWN_MAX)
        list->length += (size_t)sprintf(list->text + list->length, "%s%s", list->length ? ", " : "", name);
    else
        sprintf(list->text + list->length, " and %zu more", list->n_names - NAMES_SHOWN_MAX);
}

void presence_warn(const struct presence *presence, const struct sensor_table *table,
                   struct interval interval, const struct notifier *notifier) {
    struct name_list list = {0};
    char window[64] = "the window of the whole run";
    if (interval.end_seconds != WINDOW_ALL)
        snprintf(window, sizeof window, "the window of %s", units_timestamp(interval.start_seconds).text);
    for (size_t i = 0; i < presence->names.n; i++) add_name(&list, presence->names.items[i]);
    for (size_t i = 0; i < table->sensors.n && presence->sensor_presence.is_supplement; i++)
        if (table->sensors.items[i]->is_present) add_name(&list, table->sensors.items[i]->name);
    if (list.n_names == 0) return;
    if (presence->sensor_presence.is_supplement)
        notify(notifier, NOTICE_WARNING,
               "%s was already reported when %s came, "
               "so a supplement reports the late packets by themselves; raise --wait",
               window, list.text);
    else
        notify(notifier, NOTICE_WARNING, "%s is missing %s sensor%s: %s", window,
               units_count(list.n_names).text, units_plural(list.n_names), list.text);
}
