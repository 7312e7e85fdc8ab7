/* The private folders in which a sensor and a collector keep what must outlast them. A function without `err`
 * returns 0, or an errno value for its caller to word.
 * Threads: any, once it is open. */
#pragma once

#include "base/private_file.h"
#include "config/settings.h"

struct folder {
    char path[PATH_MAX];
    int fd;
    bool is_open; /* All zeros is a closed one. */
};

/* Makes `parent`/`name` if it is missing, and checks that it can be written. `name` may be NULL. */
int folder_open(struct folder *folder, const char *parent, const char *name, struct error *err);

/* The same in the user's usual place for state, apart for each server. `option` is the way to another. */
int folder_open_default(struct folder *folder, const struct fleet_settings *fleet, const char *name,
                        const char *option, struct error *err);

void folder_close(struct folder *folder);

/* A descriptor for reading, or -1 with errno set. */
int folder_open_file(const struct folder *folder, const char *name);

/* The file appears whole or not at all. One that is there already is no failure. */
int folder_put(const struct folder *folder, const char *name, const char *bytes, size_t n_bytes);

int folder_move(const struct folder *from, const struct folder *to, const char *name);
void folder_remove(const struct folder *folder, const char *name);

/* `visit` gets each name, and returns 0 or an errno value that ends the listing. */
int folder_list(const struct folder *folder, int (*visit)(void *context, const char *name), void *context,
                struct error *err);

/* What to do about a failed write. */
const char *folder_remedy(int cause);

/* Reads the number at `*at`, and moves past it and the underscore that follows. */
uint64_t file_name_take_number(const char **at, int base);
