/* A notifier that keeps what any thread tells it, and waiting for such a thread. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"

#include <pthread.h>

/* Only a hang takes this long. */
enum { PATIENCE_MS = 30000 };

struct notices {
    pthread_mutex_t lock;
    struct buffer lines; /* "warning: TEXT" or "failure: TEXT". */
};

struct notifier notices_open(struct notices *notices);
void notices_close(struct notices *notices);
size_t notices_count(struct notices *notices, const char *part);
bool notices_await(struct notices *notices, const char *part);

/* Sleeps a moment. Returns false once `n_naps` of them add up to the patience. */
bool nap(int *n_naps);
