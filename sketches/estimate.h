/* A count with the range that holds the truth in at least 99 cases of 100. */
#pragma once

#include "base/common.h"

/* Standard errors on either side. A normal error passes 2.9 once in 270, which leaves room for skew. */
#define ESTIMATE_SPREAD 2.9

struct estimate {
    uint64_t value, min, max;
};

/* Holds it to bounds that are known for sure. Should they cross, `least` wins. */
static inline struct estimate estimate_clamp(struct estimate count, uint64_t least, uint64_t most) {
    return (struct estimate){MAX_OF(MIN_OF(count.value, most), least), MAX_OF(MIN_OF(count.min, most), least),
                             MAX_OF(MIN_OF(count.max, most), least)};
}
