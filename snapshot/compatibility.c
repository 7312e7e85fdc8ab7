#include "snapshot/compatibility.h"

#include "base/units.h"
#include "engine/windows.h"

int compatibility_check_window(const struct window_lengths *lengths, const struct snapshot_header *header,
                               const char *name, struct error *err) {
    int64_t length = header->length_seconds, tick = tick_seconds(lengths);
    if (length == WINDOW_ALL && header->start_seconds / tick != (header->end_seconds - 1) / tick)
        return error_set(err,
                         "%s: holds a whole run, which no window of %s covers; merge it with --window all",
                         name, units_window(tick).text);
    for (size_t i = 0; length != WINDOW_ALL && i < lengths->n; i++)
        if (lengths->seconds[i] != WINDOW_ALL && lengths->seconds[i] % length != 0)
            return error_set(err,
                             "%s: holds a window of %s, which cannot be split into windows of %s; "
                             "make --window a multiple of %s, or all",
                             name, units_window(length).text, units_window(lengths->seconds[i]).text,
                             units_window(length).text);
    return 0;
}

int compatibility_check_settings(const struct settings *settings, const struct snapshot_header *header,
                                 const char *name, struct error *err) {
    const struct detect_settings *detect = &settings->detect;
    if (settings_given(settings, &detect->seed) && detect->seed != header->params.seed)
        return error_set(err,
                         "%s: was made with another seed than the one given; "
                         "give its sensor the same --seed-file, "
                         "or leave --seed and --seed-file out, since a snapshot holds its own",
                         name);
    if (detect->dark && !header->params.is_dark)
        return error_set(
            err, "%s: was made without --dark, and its packets cannot be filtered now; leave --dark out",
            name);
    if (header->params.gamma > 0 && (settings_given(settings, &detect->scanner_threshold) ||
                                     settings_given(settings, &detect->hot_threshold)))
        return error_set(
            err, "%s: was made with --gamma, which takes the place of thresholds; leave them out", name);
    return settings_given(settings, &detect->windows)
               ? compatibility_check_window(&detect->windows, header, name, err)
               : 0;
}

int compatibility_check_params(const struct snapshot_header *header, const char *name,
                               const struct snapshot_header *other, const char *other_name,
                               struct error *err) {
    const char *option = merge_params_conflict(&header->params, &other->params);
    if (!option) return 0;
    return error_set(err,
                     "%s: differs from %s in %s, so it is left out; "
                     "read it by itself, and make snapshots that are to merge with the same %s",
                     name, other_name, option, option);
}
