#include "cli/messages.h"

#include "base/utf8.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#define WIPE_LINE "\r\033[K"

enum { ESCAPE_BYTES = 4 }; /* As in \x1b. */

struct line {
    char text[ESCAPE_BYTES * sizeof(struct error) + 64];
    size_t length;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool shows_progress; /* Under the lock. */
static atomic_bool had_failure;

/* The bytes of "user:password@" if `at` follows the "://" of a URL that has them, or else 0. */
static size_t credentials_length(const char *start, const char *at) {
    if (at - start < 3 || strncmp(at - 3, "://", 3) || *at == '/') return 0;
    const char *at_sign = memrchr(at, '@', strcspn(at, " ,"));
    return at_sign ? (size_t)(at_sign + 1 - at) : 0;
}

/* Control characters, and bytes that are not UTF-8, are written as escapes. Credentials are left out. */
static void append_harmless(struct line *line, const char *text) {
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

static void write_line(const char *lead, const char *text, bool is_progress) {
    struct line line = {0};
    append_harmless(&line, text);
    pthread_mutex_lock(&lock);
    fprintf(stderr, "%s%s%s%s", shows_progress ? WIPE_LINE : "", lead, line.text, is_progress ? "" : "\n");
    shows_progress = is_progress && line.length > 0;
    pthread_mutex_unlock(&lock);
}

static void say(void *context, enum notice_kind kind, const char *text) {
    (void)context;
    if (kind == NOTICE_FAILURE) had_failure = true;
    write_line(kind == NOTICE_WARNING ? "pairwatch: warning: " : "pairwatch: ", text, false);
}

const struct notifier messages = {.say = say};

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
