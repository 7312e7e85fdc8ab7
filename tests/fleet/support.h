/* A folder for one test, and a notifier that counts what it hears. */
#pragma once

#include "fleet/envelope.h"
#include "tests/snapshot/support.h"

struct scene {
    char path[32];
    struct folder folder;
    struct notifier notifier;
    unsigned n_notices[NOTICE_FAILURE + 1];
    struct error err;
};

void scene_begin(struct scene *scene);
void scene_end(struct scene *scene);
size_t count_files(const struct folder *folder);

/* The five-minute window with this number. It is quiet if it has no bytes. */
struct envelope envelope_in(const char *sensor, int64_t window, uint64_t n_bytes);
