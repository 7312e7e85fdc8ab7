/* Files that only their owner can read, and that appear whole or not at all, even across a crash. Each is
 * written as a hidden draft, and gets its name once it is on the disk. No file is ever replaced. Each
 * function returns 0, or an errno value for its caller to word.
 * Threads: one for each draft. */
#pragma once

#include "base/common.h"

#include <limits.h>

/* Makes the folder and those above it if they are missing. Root gives them to `user`, unless that is NULL. */
int private_folder_make(const char *folder, const char *user);

/* Makes the folder if it is missing, tries writing in it, and removes the drafts whose
 * writers have died. */
int private_folder_prepare(const char *folder);

/* Makes the names that were given so far last through a power cut. */
int private_folder_sync(const char *folder);

struct private_draft {
    const char *folder;
    int fd;
    char path[PATH_MAX];
};

bool private_draft_has_name(const char *name);

/* After a success, write to `fd` and call one of the two below. */
int private_draft_begin(struct private_draft *draft, const char *folder);

/* EEXIST if the name is taken. A failure leaves nothing behind. */
int private_draft_publish(struct private_draft *draft, const char *name);
void private_draft_abandon(struct private_draft *draft);

/* Begins, writes and publishes a draft. */
int private_file_put(const char *folder, const char *name, const char *bytes, size_t n_bytes);
