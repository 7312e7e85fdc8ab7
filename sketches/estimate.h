/* A count with the range that holds the truth in at least 99 cases of 100. */
#pragma once

#include <stdint.h>

/* Standard errors on either side. A normal error passes 2.9 once in 270, which leaves room for skew. */
#define ESTIMATE_SPREAD 2.9

struct estimate {
    uint64_t value, min, max;
};
