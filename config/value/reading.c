/* What every type needs to read a value: messages that name its place, and paths that start there. */
#include "config/value.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { QUOTED_BYTES_MAX = 80, WARNINGS_MAX = 5 };

PRINTF_LIKE(4, 0)
static void describe(const struct reading *reading, struct error *message, const char *subject,
                     const char *format, va_list arguments) {
    char complaint[sizeof message->text];
    vsnprintf(complaint, sizeof complaint, format, arguments);
    const struct place *place = &reading->place;
    if (reading->label)
        error_set(message, "%s: %s%s", reading->label, subject, complaint);
    else if (place->file)
        error_set(message, "%s:%u: %s: %s%s", place->file, place->line, reading->option->name, subject,
                  complaint);
    else
        error_set(message, "--%s: %s%s", reading->option->name, subject, complaint);
}

int reading_fail(struct reading *reading, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    describe(reading, reading->err, "", format, arguments);
    va_end(arguments);
    return -1;
}

int reading_refuse(struct reading *reading, const char *text, const char *format, ...) {
    char subject[QUOTED_BYTES_MAX + sizeof "'...' "] = "the value ";
    if (!reading->option->type->is_secret)
        snprintf(subject, sizeof subject, "'%.*s%s' ", QUOTED_BYTES_MAX, text,
                 strlen(text) > QUOTED_BYTES_MAX ? "..." : "");
    va_list arguments;
    va_start(arguments, format);
    describe(reading, reading->err, subject, format, arguments);
    va_end(arguments);
    return -1;
}

void reading_warn(struct reading *reading, const char *format, ...) {
    if (reading->n_warnings++ >= WARNINGS_MAX) return;
    struct error message;
    va_list arguments;
    va_start(arguments, format);
    describe(reading, &message, "", format, arguments);
    va_end(arguments);
    notify(reading->notifier, NOTICE_WARNING, "%s%s", message.text,
           reading->n_warnings == WARNINGS_MAX ? " (any more like this are not shown)" : "");
}

int reading_out_of_memory(struct reading *reading) {
    return reading_fail(reading, "out of memory");
}

char *reading_resolve_path(const struct reading *reading, const char *text, struct pool *pool) {
    const char *home = getenv("HOME");
    if (home && !strncmp(text, "~/", 2)) return pool_printf(pool, "%s%s", home, text + 1);
    if (text[0] == '/' || !strcmp(text, "-") || !reading->place.folder)
        return pool_copy(pool, text, strlen(text));
    return pool_printf(pool, "%s/%s", strcmp(reading->place.folder, "/") ? reading->place.folder : "", text);
}
