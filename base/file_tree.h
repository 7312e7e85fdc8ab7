/* The files at or under a path, to any depth and through symbolic links, in the natural order of their names.
 * Threads: any. */
#pragma once

#include "base/common.h"

#include <sys/stat.h>

/* Anything but a folder that can be read. */
struct file_tree_entry {
    const char *path, *name;
    bool is_root;              /* It is the path that was given. */
    int cause;                 /* An errno value if it cannot be examined, or 0. */
    const struct stat *status; /* Only if it can. */
};

/* Ends when `visit` returns anything but 0, and returns that. */
int file_tree_walk(const char *path, int (*visit)(void *context, const struct file_tree_entry *entry),
                   void *context);
