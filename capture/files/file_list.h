/* The inputs that a list of paths stands for: folders are searched to any depth, and each file is listed
 * once. Nothing is opened but folders. The order depends only on the names, not on the order of the paths. */
#pragma once

#include "base/error.h"
#include "capture/files/input.h"

struct catalogue {
    const char *const *paths;
    size_t *n_files; /* For each path, the files found under it that may be captures. */
    struct input *inputs;
    size_t n_inputs, capacity;
};

/* Fails only for want of memory: what cannot be listed goes to the notifier. Free it in either case. */
int catalogue_fill(struct catalogue *catalogue, const char *const *paths, size_t n_paths,
                   const struct notifier *notifier, struct error *err);
void catalogue_free(struct catalogue *catalogue);

/* Notes that a file in a folder is no capture, and reports the folder if that leaves it with none. The paths
 * must still be valid. */
void catalogue_strike(struct catalogue *catalogue, const struct input *input,
                      const struct notifier *notifier);
