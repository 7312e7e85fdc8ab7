#include "base/columns.h"

uint32_t compress_lanes[256];

__attribute__((constructor)) static void fill_lanes(void) {
    for (uint32_t chosen = 0; chosen < COUNT_OF(compress_lanes); chosen++)
        for (uint32_t lane = 8; lane-- > 0;)
            if (chosen >> lane & 1) compress_lanes[chosen] = compress_lanes[chosen] << 4 | lane;
}
