#include "cli/messages.h"

#include "base/fd_queue.h"
#include "base/utf8.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define WIPE_LINE "\r\033[K"

enum { ESCAPE_BYTES = 4 }; /* As in \x1b. */
enum { QUEUE_BYTES = 256 * 1024, RECENT_FAILURES = 8 };

struct message_line {
    char text[ESCAPE_BYTES * sizeof(struct error) + 64];
    size_t length;
};

static atomic_bool had_failure;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* Guards all below. */
static bool shows_progress;
static struct send_queue *queue;
static size_t n_unreported_losses;
static struct error recent_failures[RECENT_FAILURES];
static size_t n_failures;

/* The bytes of "user:password@" if `at` follows the "://" of a URL that has them, or else 0. */
static size_t credentials_length(const char *start, const char *at) {
    if (at - start < 3 || strncmp(at - 3, "://", 3) || *at == '/') return 0;
    const char *at_sign = memrchr(at, '@', strcspn(at, " ,"));
    return at_sign ? (size_t)(at_sign + 1 - at) : 0;
}

/* Control characters, and bytes that are not UTF-8, are written as escapes. Credentials are left out. */
static void append_escaped(struct message_line *line, const char *text) {
    const char *start = text;
    while (*(text += credentials_length(start, text)) && line->length + ESCAPE_BYTES < sizeof line->text) {
        uint32_t character;
        size_t n_bytes = utf8_decode(text, &character);
        if (n_bytes > 0 && !is_control_character(character)) {
            memcpy(line->text + line->length, text, n_bytes);
            line->length += n_bytes;
            text += n_bytes;
        } else {
            snprintf(line->text + line->length, ESCAPE_BYTES + 1, "\\x%02x", (unsigned char)*text++);
            line->length += ESCAPE_BYTES;
        }
    }
}

static bool report_losses(void) {
    if (n_unreported_losses == 0) return true;
    char text[128];
    int length = snprintf(text, sizeof text,
                          "pairwatch: warning: standard error: lost %zu messages; check what reads it\n",
                          n_unreported_losses);
    if (!send_queue_put(queue, text, (size_t)length)) return false;
    n_unreported_losses = 0;
    return true;
}

static void queue_line(const char *lead, const struct message_line *line) {
    char text[sizeof line->text + 32];
    int length = snprintf(text, sizeof text, "%s%s\n", lead, line->text);
    if (!report_losses() || !send_queue_put(queue, text, (size_t)length)) n_unreported_losses++;
}

static void write_line(const char *lead, const char *text, bool is_progress) {
    struct message_line line = {0};
    append_escaped(&line, text);
    pthread_mutex_lock(&lock);
    if (queue)
        queue_line(lead, &line);
    else
        fprintf(stderr, "%s%s%s%s", shows_progress ? WIPE_LINE : "", lead, line.text,
                is_progress ? "" : "\n");
    shows_progress = is_progress && line.length > 0;
    pthread_mutex_unlock(&lock);
}

static void say(void *context, enum notice_kind kind, const char *text) {
    (void)context;
    if (kind == NOTICE_FAILURE) had_failure = true;
    write_line(kind == NOTICE_WARNING ? "pairwatch: warning: " : "pairwatch: ", text, false);
}

const struct notifier messages = {.say = say};

static bool is_repeated_failure(const char *text) {
    bool is_repeated = false;
    pthread_mutex_lock(&lock);
    for (size_t i = 0; i < RECENT_FAILURES; i++) is_repeated |= strcmp(recent_failures[i].text, text) == 0;
    if (!is_repeated) error_set(&recent_failures[n_failures++ % RECENT_FAILURES], "%s", text);
    pthread_mutex_unlock(&lock);
    return is_repeated;
}

static void say_unless_repeated(void *context, enum notice_kind kind, const char *text) {
    if (kind != NOTICE_FAILURE || !is_repeated_failure(text)) say(context, kind, text);
}

const struct notifier messages_without_repeats = {.say = say_unless_repeated};

/* The queue has nowhere to report its own failures, so its notifier is silent. */
int messages_start_queue(struct error *err) {
    pthread_mutex_lock(&lock);
    int result = fd_queue_open(&queue, STDERR_FILENO, "standard error", QUEUE_BYTES, &silent_notifier, err);
    pthread_mutex_unlock(&lock);
    return result;
}

void messages_end_queue(void) {
    pthread_mutex_lock(&lock);
    report_losses();
    send_queue_close(queue);
    queue = NULL;
    pthread_mutex_unlock(&lock);
}

enum exit_status messages_fail(const struct error *err) {
    say(NULL, NOTICE_FAILURE, err->text);
    return STATUS_FAILED;
}

bool messages_had_failure(void) {
    return had_failure;
}

void messages_show_progress(const char *text) {
    write_line("", text, true);
}
