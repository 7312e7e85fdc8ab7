#include "output/results/table.h"

enum { GAP_COLUMNS = 2, LAST_COLUMN_SHORTEST = 12 };

static const char cut_mark[] = " ..";

void table_end_cell(struct table *table, const char *text) {
    buffer_add(&table->cells, text);
    size_t *width = &table->widths[table->n_cells++ % table->n_columns];
    *width = MAX_OF(*width, table->cells.length - table->cell_offset);
    buffer_add_bytes(&table->cells, "", 1);
    table->cell_offset = table->cells.length;
}

static void add_words_that_fit(struct buffer *out, const char *text, size_t room) {
    size_t length = strlen(text), kept = strcspn(text, " ");
    if (length <= room || kept == length) {
        buffer_add_bytes(out, text, length);
        return;
    }
    for (size_t i = kept; i + strlen(cut_mark) <= room; i++)
        if (text[i] == ' ') kept = i;
    buffer_add_bytes(out, text, kept);
    buffer_add(out, cut_mark);
}

static void add_row(const struct table *table, const char *const *texts, size_t line_columns,
                    struct buffer *out) {
    size_t written = 0, edge = 0; /* Spaces come only before a text, so that no line ends in them. */
    for (size_t i = 0; i < table->n_columns; i++) {
        if (table->widths[i] == 0) continue;
        size_t length = strlen(texts[i]), left = edge + GAP_COLUMNS;
        edge = left + table->widths[i];
        if (length == 0) continue;
        size_t start = table->columns[i].align_right ? edge - length : left;
        buffer_add_repeated(out, ' ', start - written);
        bool may_be_cut = line_columns > 0 && i == table->n_columns - 1;
        add_words_that_fit(out, texts[i], may_be_cut ? line_columns - MIN_OF(start, line_columns) : length);
        written = start + length;
    }
}

static size_t narrowest_line(const struct table *table) {
    size_t columns = 0;
    for (size_t i = 0; i < table->n_columns; i++) {
        size_t width = table->widths[i];
        if (i == table->n_columns - 1) width = MIN_OF(width, LAST_COLUMN_SHORTEST);
        if (width > 0) columns += GAP_COLUMNS + width;
    }
    return columns;
}

static void leave_out_until_it_fits(struct table *table, size_t line_columns) {
    for (enum importance least = IMPORTANCE_SLIGHT; least != IMPORTANCE_ESSENTIAL; least--) {
        if (narrowest_line(table) <= line_columns) return;
        for (size_t i = 0; i < table->n_columns; i++)
            if (table->columns[i].importance == least) table->widths[i] = 0;
    }
}

void table_finish(struct table *table, const struct terminal *terminal, struct buffer *out) {
    const char *texts[TABLE_COLUMNS_MAX] = {0};
    for (size_t i = 0; i < table->n_columns; i++) {
        texts[i] = table->columns[i].heading;
        if (table->widths[i] > 0) table->widths[i] = MAX_OF(table->widths[i], strlen(texts[i]));
    }
    if (terminal->columns > 0) leave_out_until_it_fits(table, terminal->columns);
    terminal_set_style(out, terminal, STYLE_FAINT);
    add_row(table, texts, terminal->columns, out);
    terminal_set_style(out, terminal, STYLE_PLAIN);
    buffer_add(out, "\n");

    out->failed |= table->cells.failed;
    for (size_t offset = 0; offset < table->cells.length && !out->failed;) {
        for (size_t i = 0; i < table->n_columns; i++) {
            texts[i] = table->cells.bytes + offset;
            offset += strlen(texts[i]) + 1;
        }
        add_row(table, texts, terminal->columns, out);
        buffer_add(out, "\n");
    }
    buffer_free(&table->cells);
}
