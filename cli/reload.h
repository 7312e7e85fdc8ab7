/* The settings that SIGHUP puts in force. */
#pragma once

#include "config/settings.h"

/* Loads the settings again. Those that a running capture cannot change keep the values of `started`, which
 * must outlive the result; `notifier` hears of each that was changed all the same. */
int reload_settings(struct settings **out, const struct settings *started, const struct notifier *notifier,
                    struct error *err);
