/* A table in memory: its cells that are not empty, row by row.
 * Ownership: starts zeroed. The caller frees cells.items; the texts are in the reading's scratch pool. */
#pragma once

#include "base/array.h"
#include "config/table.h"

enum { TABLE_COLUMNS_MAX = 256, TABLE_CELLS_MAX = 16000000 };

struct table_cell {
    const char *text;
    unsigned line;
    uint16_t column;
    bool starts_row;
};

enum table_form { TABLE_DELIMITED, TABLE_SPACED, TABLE_JSON };

struct cell_table {
    enum table_form form;
    const char *names[TABLE_COLUMNS_MAX]; /* NULL for a column without one. */
    bool has_heading;                     /* False also if the names come from a comment. */
    unsigned title_line;                  /* The last line above the heading that was passed over, or 0. */
    size_t n_columns;
    ARRAY_OF(struct table_cell) cells;
};

/* csv.c and json.c */
int table_parse_csv(struct cell_table *table, const char *text, struct reading *reading);
int table_parse_json(struct cell_table *table, const char *text, struct reading *reading);

/* Adds a cell on the reading's line. `text` may be NULL for want of memory. */
int table_add_cell(struct cell_table *table, size_t column, const char *text, bool starts_row,
                   struct reading *reading);

struct table_row {
    const struct table_cell *first, *end;
};

/* Moves to the next row, or from a zeroed one to the first. Returns false after the last. */
bool table_next_row(const struct cell_table *table, struct table_row *row);

/* "" for an empty cell. */
const char *table_cell_at(struct table_row row, size_t column);
