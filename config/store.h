/* The private part of the settings: their memory, and where each value came from. */
#pragma once

#include "config/value.h"

/* The later one wins. */
enum level { LEVEL_DEFAULT, LEVEL_FILE, LEVEL_COMMAND_LINE };

struct origin {
    enum level level;
    struct place place;
    bool is_set; /* Given, and not as "none". */
};

struct settings_store {
    struct pool pool;
    struct origin origins[OPTIONS_MAX]; /* In the order of the table. */
    int argc;
    char *const *argv;
};

static inline struct origin *origin_of(const struct settings *settings, const struct option *option) {
    return &settings->store->origins[option - options];
}

static inline void *field_of(struct settings *settings, const struct option *option) {
    return (char *)settings + option->offset;
}
