/* Messages for the user. Each names the place, the cause and the remedy. Only cli/ prints them. */
#pragma once

#include "base/common.h"

struct error {
    char text[1024];
};

/* Fills `err` and returns -1, so that a failing function can end in one line. */
PRINTF_LIKE(2, 3) int error_set(struct error *err, const char *format, ...);

enum notice_kind {
    NOTICE_INFO,
    NOTICE_WARNING,
    NOTICE_FAILURE, /* The run goes on, and ends with status 1. */
};

/* Takes the messages that do not end a call. `say` may be called from any thread. */
struct notifier {
    void (*say)(void *context, enum notice_kind kind, const char *text);
    void *context;
};

extern const struct notifier silent_notifier;

PRINTF_LIKE(3, 4)
void notify(const struct notifier *notifier, enum notice_kind kind, const char *format, ...);
