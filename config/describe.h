/* The pieces that the help, the manual and the configuration files share. */
#pragma once

#include "config/options.h"

#include <stdio.h>

enum { LINE_COLUMNS = 100 };

#define TAGLINE "find scanners and hot addresses in network traffic"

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

/* Writes words and a line end, within LINE_COLUMNS. The first line is already as wide as `margin`, which
 * starts each of the others. */
void write_wrapped(const char *text, const char *margin, FILE *out);
