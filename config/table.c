#include "config/table.h"

#include "config/table/columns.h"

#include <stdlib.h>
#include <string.h>

/* NetBox writes both ends of a range with the length of the network that they lie in. An end that is a whole
 * network keeps its length, and is refused. */
static int end_length(const char *end) {
    struct prefix prefix;
    return (int)(prefix_parse(end, &prefix) == PREFIX_HAD_HOST_BITS ? strcspn(end, "/") : strlen(end));
}

/* Without the ".0" of 24.0. */
static int length_of_mask(const char *mask) {
    size_t n_digits = strspn(mask, DIGITS);
    return (int)(strcmp(mask + n_digits, ".0") ? strlen(mask) : n_digits);
}

static int add_cells(struct reading *reading, const struct table_request *request, enum column_join join,
                     const char *first, const char *second) {
    if (join == JOIN_NONE || (join == JOIN_LENGTH && strchr(first, '/')))
        return request->add(reading, first, request->context);
    if (!*second)
        return reading_refuse(reading, first, "has no %s beside it; fill that cell",
                              join == JOIN_END ? "end" : "netmask");
    if (strpbrk(first, WHITE_SPACE ",;") || strpbrk(second, WHITE_SPACE ",;"))
        return reading_fail(reading, "a cell of this row holds several words; give each address a row");
    char item[4 * PREFIX_TEXT_BYTES];
    if (join == JOIN_END)
        snprintf(item, sizeof item, "%.*s-%.*s", (int)strcspn(first, "/"), first, end_length(second), second);
    else
        snprintf(item, sizeof item, "%s%s%.*s", first, *second == '/' ? "" : "/", length_of_mask(second),
                 second);
    return request->add(reading, item, request->context);
}

static int add_row(struct reading *reading, const struct table_request *request,
                   const struct cell_table *table, const struct column_picks *picks, struct table_row row) {
    bool has_address = false;
    reading->place.line = row.first->line;
    for (const struct column_pick *pick = picks->items; pick < picks->items + picks->n; pick++) {
        const char *first = table_cell_at(row, pick->first), *name = table->names[pick->first];
        if (strchr("#;", *first)) continue;         /* Empty, a comment, or a spreadsheet's #N/A. */
        if (name && !strcmp(first, name)) return 0; /* Exports that were joined repeat their heading. */
        if (add_cells(reading, request, pick->join, first, table_cell_at(row, pick->second))) return -1;
        has_address = true;
    }
    /* JSON has objects of many kinds, such as the record of metadata that ends a feed. */
    if (!has_address && table->form != TABLE_JSON)
        reading_warn(reading, "this row has no address in its column, and is passed over");
    return 0;
}

static bool is_json(const char *text) {
    text += strspn(text, WHITE_SPACE);
    return (*text == '{' || *text == '[') && text[strspn(text, WHITE_SPACE "{[")] == '"';
}

static enum table_outcome read_into(struct cell_table *table, struct reading *reading,
                                    const struct table_request *request) {
    if ((is_json(request->text) ? table_parse_json : table_parse_csv)(table, request->text, reading))
        return request->is_list && !request->column ? TABLE_IS_NONE : TABLE_FAILED;
    struct column_picks picks;
    reading->place.line = table->cells.n > 0 ? table->cells.items->line : 1;
    enum table_outcome outcome = columns_choose(&picks, table, request, reading);
    if (outcome != TABLE_READ) return outcome;
    reading->place.line = table->title_line;
    if (table->title_line)
        reading_warn(reading, "the lines down to this one hold no address, and are passed over as a title");
    for (struct table_row row = {0}; table_next_row(table, &row);)
        if (add_row(reading, request, table, &picks, row)) return TABLE_FAILED;
    return TABLE_READ;
}

enum table_outcome table_read(struct reading *reading, const struct table_request *request) {
    struct cell_table table = {0};
    struct place start = reading->place;
    enum table_outcome outcome = read_into(&table, reading, request);
    free(table.cells.items);
    reading->place = start;
    return outcome;
}
