/* The inputs that a list of paths stands for: folders are searched to any depth, and each file is listed
 * once. Nothing is opened but folders. The order depends only on the names, not on the order of the paths. */
#pragma once

#include "base/error.h"
#include "capture/files/input.h"

struct file_list {
    const char *const *paths;
    size_t *n_files; /* For each path, the files found under it that may be captures. */
    struct input *inputs;
    size_t n_inputs, capacity;
};

/* Fails only for want of memory: what cannot be listed goes to the notifier. Free it in either case. */
int file_list_fill(struct file_list *file_list, const char *const *paths, size_t n_paths,
                   const struct notifier *notifier, struct error *err);
void file_list_free(struct file_list *file_list);

/* Notes that a file in a folder is no capture, and reports the folder if that leaves it with none. The paths
 * must still be valid. */
void file_list_remove(struct file_list *file_list, const struct input *input,
                      const struct notifier *notifier);
