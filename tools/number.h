/* Numbers on the tools' command lines. */
#pragma once

#include "base/common.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

static inline bool parse_number(const char *text, uint64_t most, uint64_t *out) {
    char *end;
    errno = 0;
    *out = strtoull(text, &end, 10);
    return isdigit((unsigned char)*text) && !*end && errno == 0 && *out <= most;
}
