/* Makes the settings from the command line and the files that it names. */
#pragma once

#include "config/settings.h"

/* It may create the seed's file. `argv` must outlive the settings. Warnings go to `notifier`. */
int settings_load(struct settings **out, int argc, char *const *argv, const struct notifier *notifier,
                  struct error *err);

/* Loads new settings from the command line of `current`, with the seed of `current`, which stays as it is. */
int settings_reload(struct settings **out, const struct settings *current, const struct notifier *notifier,
                    struct error *err);
