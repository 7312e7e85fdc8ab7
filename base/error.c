#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

int error_set(struct error *err, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->text, sizeof err->text, format, arguments);
    va_end(arguments);
    return -1;
}

static void say_nothing(void *context, enum notice_kind kind, const char *text) {
    (void)context, (void)kind, (void)text;
}

const struct notifier silent_notifier = {.say = say_nothing};

void notify(const struct notifier *notifier, enum notice_kind kind, const char *format, ...) {
    struct error message;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message.text, sizeof message.text, format, arguments);
    va_end(arguments);
    notifier->say(notifier->context, kind, message.text);
}
