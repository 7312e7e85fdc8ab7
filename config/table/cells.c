#include "config/table/cells.h"

#include <ctype.h>
#include <string.h>

/* Dates, times, versions and MAC addresses have fewer dots or colons. */
size_t table_address_length(const char *text) {
    size_t length = strspn(text, DIGITS "abcdefABCDEF.:/-*xXoO"), n_dots = 0, n_colons = 0;
    if (!strchr(WHITE_SPACE ",;#\"'", text[length])) return 0;
    for (size_t i = 0; i < length; i++) {
        n_dots += text[i] == '.';
        n_colons += text[i] == ':';
    }
    bool is_ipv4 =
        isdigit((unsigned char)*text) && (n_dots >= 3 || (n_dots > 0 && memchr(text, '/', length)));
    return is_ipv4 || n_colons >= 6 || memmem(text, length, "::", 2) ? length : 0;
}

int table_add_cell(struct cell_table *table, size_t column, const char *text, bool starts_row,
                   struct reading *reading) {
    if (column >= TABLE_COLUMNS_MAX || table->cells.n == TABLE_CELLS_MAX)
        return reading_fail(reading, "a table may have %d columns and %d cells; export only the addresses",
                            TABLE_COLUMNS_MAX, TABLE_CELLS_MAX);
    struct table_cell cell = {text, reading->place.line, (uint16_t)column, starts_row};
    if (!text || ARRAY_PUSH(&table->cells, cell)) return reading_out_of_memory(reading);
    table->n_columns = MAX_OF(table->n_columns, column + 1);
    return 0;
}

bool table_next_row(const struct cell_table *table, struct table_row *row) {
    if (table->cells.n == 0) return false;
    const struct table_cell *last = &table->cells.items[table->cells.n - 1];
    row->first = row->end ? row->end : table->cells.items;
    if (row->first > last) return false;
    row->end = row->first + 1;
    while (row->end <= last && !row->end->starts_row) row->end++;
    return true;
}

const char *table_cell_at(struct table_row row, size_t column) {
    for (const struct table_cell *cell = row.first; cell < row.end; cell++)
        if (cell->column == column) return cell->text;
    return "";
}
