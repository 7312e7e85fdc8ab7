/* Words of a command line that would pass for paths, but were meant for an option. The run would go on
 * without them, and count other packets than the user asked for. A word that names a file is never stray. */
#pragma once

#include "config/options.h"

/* Fails if `word` seems to go on with the value before it, as in `-f tcp port 23`. */
int stray_word_after_value(const char *word, const struct option *option, const char *value,
                           struct error *err);

/* Fails if `word` is an option whose hyphens a word processor has joined into a dash. */
int stray_word_with_long_dash(const char *word, struct error *err);
