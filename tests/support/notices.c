#include "tests/support/notices.h"

#include <unistd.h>

static void hear(void *context, enum notice_kind kind, const char *text) {
    struct notices *notices = context;
    pthread_mutex_lock(&notices->lock);
    buffer_printf(&notices->lines, "%s: %s\n", kind == NOTICE_FAILURE ? "failure" : "warning", text);
    pthread_mutex_unlock(&notices->lock);
}

struct notifier notices_open(struct notices *notices) {
    *notices = (struct notices){.lock = PTHREAD_MUTEX_INITIALIZER};
    return (struct notifier){hear, notices};
}

void notices_close(struct notices *notices) {
    buffer_free(&notices->lines);
    pthread_mutex_destroy(&notices->lock);
}

size_t notices_count(struct notices *notices, const char *part) {
    size_t n_found = 0, length = strlen(part);
    pthread_mutex_lock(&notices->lock);
    for (size_t i = 0; i + length <= notices->lines.length; i++)
        n_found += memcmp(notices->lines.bytes + i, part, length) == 0;
    pthread_mutex_unlock(&notices->lock);
    return n_found;
}

bool notices_await(struct notices *notices, const char *part) {
    for (int n_naps = 0; notices_count(notices, part) == 0;)
        if (!nap(&n_naps)) return false;
    return true;
}

bool nap(int *n_naps) {
    usleep(1000);
    return ++*n_naps < PATIENCE_MS;
}
