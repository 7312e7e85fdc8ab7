/* Aligned columns of ASCII text. A column with no text in it is left out, with its heading. On a terminal
 * that is too narrow, the last column loses words, down to its first, and the less important columns go.
 * Ownership: the caller sets `columns` and `n_columns` in a zeroed table; table_finish() frees the rest. */
#pragma once

#include "output/results/terminal.h"

enum { TABLE_COLUMNS_MAX = 16 };

enum importance { IMPORTANCE_ESSENTIAL, IMPORTANCE_USEFUL, IMPORTANCE_SLIGHT };

struct table_column {
    const char *heading;
    bool align_right;
    enum importance importance;
};

struct table {
    const struct table_column *columns;
    size_t n_columns;
    struct buffer cells; /* Row by row, each with a terminator. */
    size_t n_cells, cell_offset;
    size_t widths[TABLE_COLUMNS_MAX];
};

/* Ends a cell with `text`, after whatever the caller has added to `cells`. */
void table_end_cell(struct table *table, const char *text);

void table_finish(struct table *table, const struct terminal *terminal, struct buffer *out);
