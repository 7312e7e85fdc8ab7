#include "base/columns.h"

uint32_t column_positions[COLUMN_MAX], compress_lanes[256];

__attribute__((constructor)) static void fill_tables(void) {
    for (uint32_t i = 0; i < COLUMN_MAX; i++) column_positions[i] = i;
    for (uint32_t chosen = 0; chosen < COUNT_OF(compress_lanes); chosen++)
        for (uint32_t lane = 8; lane-- > 0;)
            if (chosen >> lane & 1) compress_lanes[chosen] = compress_lanes[chosen] << 4 | lane;
}
