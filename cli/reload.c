#include "cli/reload.h"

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
    offsetof(struct settings, live.silence_warning_seconds),
    offsetof(struct settings, output.html_path),
    offsetof(struct settings, output.http),
    offsetof(struct settings, syslog.receiver),
    offsetof(struct settings, syslog.format),
    offsetof(struct settings, syslog.facility),
    offsetof(struct settings, syslog.rate_per_second),
    offsetof(struct settings, syslog.suppress_seconds),
};

static bool needs_restart(const struct option *option) {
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
    fclose(out);
    return text;
}

static bool differs(const struct settings *one, const struct settings *other, const struct option *option) {
    char *one_text = text_of(one, option), *other_text = text_of(other, option);
    bool is_same = one_text && other_text && strcmp(one_text, other_text) == 0;
    free(one_text);
    free(other_text);
    return !is_same;
}

int reload_settings(struct settings **out, const struct settings *started, const struct notifier *notifier,
                    struct error *err) {
    if (settings_reload(out, started, notifier, err) != 0) return -1;
    for (const struct option *option = options; option < options + n_options; option++) {
        if (!needs_restart(option)) continue;
        if (differs(*out, started, option))
            notify(notifier, NOTICE_WARNING, "%s has changed, and keeps its old value until a restart",
                   option->name);
        memcpy((char *)*out + option->offset, (const char *)started + option->offset,
               option->type->field_bytes);
    }
    return 0;
}
