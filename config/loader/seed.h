/* The key of all hashes. Whoever knows a sensor's seed can craft traffic that its sketches miscount, so
 * `live` draws one at random, and a file that keeps one is private. */
#pragma once

#include "config/settings.h"

/* Fills detect.seed, unless --seed did. It may create the seed's file, and the snapshot folder for it. */
int seed_resolve(struct settings *settings, const struct notifier *notifier, struct error *err);
