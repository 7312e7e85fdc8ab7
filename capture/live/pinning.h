/* Pinning of capture threads to cores. */
#pragma once

#include "base/error.h"

struct pinning {
    const uint16_t *cores; /* Queues take them in turn. */
    size_t n_cores;        /* 0 leaves the threads to the scheduler. */
};

/* Keeps the calling thread on its queue's core. If the system refuses, it warns and goes on unpinned. */
void pinning_apply(const struct pinning *pinning, size_t queue, const struct notifier *notifier);
