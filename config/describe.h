/* An option in words, as the help, the manual and the messages put it. */
#pragma once

#include "config/options.h"

struct option_text {
    char text[256];
};

/* "-f, --filter BPF", "--count probes|all" or "--decap". */
struct option_text describe_usage(const struct option *option);

/* "BPF" or "probes|all"; "" for a switch. */
struct option_text describe_value(const struct option *option);

/* "5m" or "the host name"; NULL for none. */
const char *describe_default(const struct option *option);

/* "1M to 64G"; "" where the limits would surprise nobody. */
struct option_text describe_range(const struct option *option);

/* The commands that take it, as in "replay, live and merge". */
struct option_text describe_takers(const struct option *option);
