/* SIGHUP: loads the settings again, and puts them in force or says why not. */
#pragma once

#include "output/outputs.h"

/* The caller sets the first three, and frees `reloaded` after the outputs. */
struct reloader {
    const struct settings *started;
    /* Puts settings in force, and on return no longer uses the earlier ones. A failure changes nothing. */
    int (*apply)(void *context, const struct settings *settings, struct error *err);
    void *context;
    struct settings *reloaded; /* NULL until a reload has succeeded. */
};

static inline const struct settings *reloader_in_force(const struct reloader *reloader) {
    return reloader->reloaded ? reloader->reloaded : reloader->started;
}

/* Options that the running command cannot change keep their values, and each that differs is warned of. */
void reload(struct reloader *reloader, struct outputs *outputs);
