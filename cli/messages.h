/* The one place that writes to standard error. Each message is one line that starts with the program's name,
 * and text from outside cannot steer the terminal. A URL is shown without its credentials.
 * Threads: any. */
#pragma once

#include "base/error.h"

enum exit_status {
    STATUS_DONE = 0,   /* With or without findings. */
    STATUS_FAILED = 1, /* An input or an output failed. */
    STATUS_USAGE = 2,  /* The command line or the configuration is wrong. */
};

extern const struct notifier messages;

/* The same, for threads that may all meet the same failure: it leaves out one that it has just printed. */
extern const struct notifier messages_without_repeats;

/* From here on, a full standard error holds up no caller: messages wait in a bounded queue, which has a
 * thread of its own. */
int messages_start_queue(struct error *err);

/* Gives the messages that wait a few seconds to leave. Does nothing if there is no queue. */
void messages_end_queue(void);

/* Prints the error as a NOTICE_FAILURE and returns STATUS_FAILED, so that a command can end in one line. */
enum exit_status messages_fail(const struct error *err);

/* Whether there was a NOTICE_FAILURE. main() then turns STATUS_DONE into STATUS_FAILED. */
bool messages_had_failure(void);

/* Shows `text` in place of the last progress line, until a message or "" wipes it. Only for a terminal. */
void messages_show_progress(const char *text);
