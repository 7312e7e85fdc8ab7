/* A file or pipe that was named, or found in a folder. */
#pragma once

#include "base/common.h"

#include <sys/types.h>

struct input {
    char *path; /* As messages name it. */
    dev_t device;
    ino_t inode;
    uint64_t size_bytes;
    bool is_standard_input;
    bool is_pipe; /* Or anything else that can be read only once. */
    bool is_in_folder;
    size_t argument; /* Which of the paths led to it. */
};
