/* Files that last for one test. */
#pragma once

#include <stddef.h>

struct scratch_path {
    char text[256];
};

/* The folder is made on first use, and lasts until scratch_remove(). */
struct scratch_path scratch_path(const char *name);
struct scratch_path scratch_write(const char *name, const void *bytes, size_t n_bytes);
void scratch_remove(void);

/* A file in no folder. The caller closes the descriptor. */
int scratch_in_memory(const void *bytes, size_t n_bytes);
