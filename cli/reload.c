#include "cli/reload.h"

#include "cli/messages.h"
#include "config/loader.h"
#include "config/value.h"

#include <stdlib.h>
#include <string.h>

/* An option that is not here needs a restart, so that a new one is never ignored in silence. */
static const size_t reloadable_fields[] = {
    offsetof(struct settings, detect.dark),
    offsetof(struct settings, detect.home),
    offsetof(struct settings, detect.ignored_sources),
    offsetof(struct settings, detect.ignored_destinations),
    offsetof(struct settings, detect.scanner_threshold),
    offsetof(struct settings, detect.hot_threshold),
    offsetof(struct settings, detect.sweep_threshold),
    offsetof(struct settings, detect.sweep_idle_seconds),
    offsetof(struct settings, detect.port_threshold),
    offsetof(struct settings, detect.arp_threshold),
    offsetof(struct settings, detect.flood_threshold),
    offsetof(struct settings, live.silence_warning_seconds),
    offsetof(struct settings, output.html_path),
    offsetof(struct settings, output.http),
    offsetof(struct settings, syslog.receiver),
    offsetof(struct settings, syslog.format),
    offsetof(struct settings, syslog.facility),
    offsetof(struct settings, syslog.rate_per_second),
    offsetof(struct settings, syslog.suppress_seconds),
    offsetof(struct settings, response.alert_types),
    offsetof(struct settings, response.trusted),
    offsetof(struct settings, response.labels),
    offsetof(struct settings, response.geo_paths),
    offsetof(struct settings, response.blocklist_path),
    offsetof(struct settings, response.block_seconds),
    offsetof(struct settings, response.program_path),
};

enum { SHOWN_VALUE_BYTES = 40 };

/* A collector's mergers keep the settings of detection that they were made with. */
static bool needs_restart(const struct option *option, enum command command) {
    if (command == COMMAND_COLLECT &&
        option->offset - offsetof(struct settings, detect) < sizeof(struct detect_settings))
        return true;
    for (size_t i = 0; i < COUNT_OF(reloadable_fields); i++)
        if (option->offset == reloadable_fields[i]) return false;
    return option_is_key(option);
}

/* Fields hold pointers, so they are compared as text. Returns NULL for want of memory. */
static char *text_of(const struct settings *settings, const struct option *option) {
    char *text = NULL;
    size_t n_bytes;
    FILE *out = open_memstream(&text, &n_bytes);
    if (!out) return NULL;
    struct value value = {.option = option, .field = (const char *)settings + option->offset};
    for (; option->type->write(&value, out) && option->type->is_list; value.index++) fputc(',', out);
    if (fclose(out) == 0 && option->type->is_list && n_bytes > 0)
        text[n_bytes - 1] = '\0'; /* The last comma. */
    return text;
}

/* Returns whether the option differs, and if so adds the change to `changes`, unless that is NULL. */
static bool compare(const struct settings *old, const struct settings *new, const struct option *option,
                    struct buffer *changes) {
    char *before = text_of(old, option), *after = text_of(new, option);
    bool is_same = before && after && strcmp(before, after) == 0;
    if (!is_same && changes) {
        buffer_printf(changes, "%s%s", changes->length > 0 ? "; " : "", option->name);
        if (before && after && strlen(before) <= SHOWN_VALUE_BYTES && strlen(after) <= SHOWN_VALUE_BYTES)
            buffer_printf(changes, " from %s to %s", *before ? before : "none", *after ? after : "none");
        else
            buffer_add(changes, " changed");
    }
    free(before);
    free(after);
    return !is_same;
}

static void keep_fixed_options(struct settings *new, const struct settings *started) {
    for (const struct option *option = options; option < options + n_options; option++) {
        if (!needs_restart(option, started->command)) continue;
        if (compare(started, new, option, NULL))
            notify(&messages, NOTICE_WARNING, "%s has changed, and keeps its old value until a restart",
                   option->name);
        if (option->type == &prefix_set_type)
            continue; /* Each settings frees its own. The mergers have the old. */
        memcpy((char *)new + option->offset, (const char *)started + option->offset,
               option->type->field_bytes);
    }
}

static void report_changes(const struct settings *old, const struct settings *new) {
    struct buffer changes = {0};
    for (const struct option *option = options; option < options + n_options; option++)
        if (option_is_key(option) && !needs_restart(option, new->command))
            compare(old, new, option, &changes);
    if (changes.length == 0) buffer_add(&changes, "none of those in force changed");
    if (new->response.geo) buffer_add(&changes, "; the geo files were read again");
    notify(&messages, NOTICE_INFO, "reloaded the settings: %.*s", (int)changes.length, changes.bytes);
    buffer_free(&changes);
}

void reload(struct reloader *reloader, struct outputs *outputs) {
    const struct settings *old = reloader_in_force(reloader);
    struct settings *new = NULL;
    struct error err;
    bool failed = settings_reload(&new, reloader->started, &messages, &err);
    if (!failed) keep_fixed_options(new, reloader->started);
    failed = failed || reloader->apply(reloader->context, new, &err);
    outputs_count_reload(outputs, failed);
    if (failed) {
        notify(&messages, NOTICE_WARNING, "%s (the settings stay as they were)", err.text);
        settings_free(new);
        /* Log rotation sends SIGHUP to have the outputs reopened, which must work with a bad file too. */
        if (reloader->apply(reloader->context, old, &err)) notify(&messages, NOTICE_WARNING, "%s", err.text);
        return;
    }
    report_changes(old, new);
    settings_free(reloader->reloaded);
    reloader->reloaded = new;
}
