/* Which columns of a table hold its addresses. */
#pragma once

#include "config/table/cells.h"

enum column_join { JOIN_NONE, JOIN_END, JOIN_LENGTH };

/* A column of addresses, and perhaps a second one with their ends, or their netmasks or lengths. */
struct column_pick {
    size_t first, second;
    enum column_join join;
};

struct column_picks {
    struct column_pick items[TABLE_COLUMNS_MAX];
    size_t n;
};

/* TABLE_READ means that `picks` are to be read. */
enum table_outcome columns_choose(struct column_picks *picks, const struct cell_table *table,
                                  const struct table_request *request, struct reading *reading);
