/* Rows of cells between tabs, semicolons, commas or spaces. Quotes follow RFC 4180, but a stray one is text,
 * since block lists do not escape theirs. Titles, a heading and comments may stand above the rows. */
#include "config/table/cells.h"

#include <ctype.h>
#include <string.h>

enum { SAMPLE_ROWS = 1000 };

struct csv_cell {
    const char *at;
    size_t length;
};

struct csv_row {
    struct csv_cell cells[TABLE_COLUMNS_MAX + 1]; /* The last stands for all that are too many. */
    size_t n_cells, n_filled;
    unsigned line;
};

struct csv_parser {
    const char *at;
    unsigned line;
    char delimiter;      /* A space stands for any run of spaces and tabs. */
    const char *comment; /* The text of the last one. */
};

static const char *skip_blanks(const struct csv_parser *parser, const char *at) {
    return at + strspn(at, parser->delimiter == '\t' ? " " : " \t");
}

static bool ends_cell(const struct csv_parser *parser, char c) {
    return !c || c == '\n' || c == parser->delimiter || (c == '\t' && parser->delimiter == ' ');
}

/* The quote that closes a whole cell, or NULL. */
static const char *closing_quote(const struct csv_parser *parser, const char *opening) {
    const char *closing = *opening == '"' ? strchr(opening + 1, '"') : NULL;
    while (closing && closing[1] == '"') closing = strchr(closing + 2, '"');
    if (!closing) return NULL;
    const char *next = skip_blanks(parser, closing + 1);
    bool is_comment = *next == '#' || (*next == ';' && next > closing + 1);
    return ends_cell(parser, closing[1]) || ends_cell(parser, *next) || is_comment ? closing : NULL;
}

/* The length of the " - " or " /" between the two parts of a range or a prefix, or 0. */
static size_t joint_length(const char *at) {
    const char *sign = at + strspn(at, " ");
    if (*sign != '-' && *sign != '/') return 0;
    const char *next = sign + 1 + strspn(sign + 1, " ");
    return isdigit((unsigned char)*next) || table_address_length(next) ? (size_t)(next - at) : 0;
}

static bool starts_comment(const char *cell, const char *at) {
    return *at == '#' || (*at == ';' && at > cell && at[-1] == ' ');
}

static struct csv_cell take_bare_cell(struct csv_parser *parser) {
    const char *start = parser->at, *end = start + table_address_length(start);
    /* Within text, '#' is a character like any other, as in "Rack #4". */
    bool is_text = parser->delimiter != ' ' && end == start && !isdigit((unsigned char)*start);
    if (end > start) end += joint_length(end);
    while (!ends_cell(parser, *end) && (is_text || !starts_comment(start, end))) end++;
    parser->at = ends_cell(parser, *end) ? end : end + strcspn(end, "\n");
    return (struct csv_cell){start, (size_t)(end - start)};
}

/* Tables show a missing value as a dash. */
static struct csv_cell trimmed(struct csv_cell cell) {
    for (; cell.length > 0 && strchr(WHITE_SPACE "'", *cell.at); cell.length--) cell.at++;
    while (cell.length > 0 && strchr(WHITE_SPACE "'", cell.at[cell.length - 1])) cell.length--;
    if ((cell.length == 1 && *cell.at == '-') || (cell.length == 3 && !memcmp(cell.at, "\u2014", 3)))
        cell.length = 0;
    return cell;
}

static struct csv_cell take_cell(struct csv_parser *parser) {
    const char *start = parser->at = skip_blanks(parser, parser->at);
    if (*start == ';' && parser->delimiter == ' ') start = parser->at += strcspn(start, "\n");
    const char *closing = closing_quote(parser, start);
    if (!closing) return trimmed(take_bare_cell(parser));
    for (const char *at = start; at < closing; at++) parser->line += *at == '\n';
    parser->at = parser->delimiter == ' ' ? closing + 1 : skip_blanks(parser, closing + 1);
    if (!ends_cell(parser, *parser->at)) parser->at += strcspn(parser->at, "\n");
    return trimmed((struct csv_cell){start + 1, (size_t)(closing - start - 1)});
}

static void take_row(struct csv_parser *parser, struct csv_row *row) {
    row->n_cells = row->n_filled = 0;
    row->line = parser->line;
    do {
        struct csv_cell cell = take_cell(parser);
        if (row->n_cells < TABLE_COLUMNS_MAX || cell.length > 0) {
            row->n_cells = MIN_OF(row->n_cells, TABLE_COLUMNS_MAX);
            row->cells[row->n_cells++] = cell;
        }
        row->n_filled += cell.length > 0;
    } while (*parser->at && *parser->at++ != '\n');
    parser->line++;
}

/* Between semicolons, a row whose first cell is empty starts as a comment does. */
static bool is_comment(const struct csv_parser *parser, const char *line) {
    if (*line != ';') return *line == '#' || !strncasecmp(line, "sep=", 4);
    return parser->delimiter != ';' || line[1] == ' ' || line[1 + strcspn(line + 1, ";\n")] != ';';
}

/* Passes over comments and empty rows. Returns false at the end. */
static bool next_row(struct csv_parser *parser, struct csv_row *row) {
    while (*parser->at) {
        const char *line = parser->at + strspn(parser->at, " \t");
        if (is_comment(parser, line)) {
            if (isgraph((unsigned char)*skip_blanks(parser, line + 1))) parser->comment = line + 1;
            parser->at = line + strcspn(line, "\n");
        }
        take_row(parser, row);
        if (row->n_filled > 0) return true;
    }
    return false;
}

/* The right delimiter is the one that leaves the most addresses alone in a cell beside others. */
static char choose_delimiter(const char *text) {
    char best = ',';
    size_t best_score = 0;
    for (const char *delimiter = "\t;, "; *delimiter; delimiter++) {
        struct csv_parser parser = {.at = text, .delimiter = *delimiter};
        struct csv_row row;
        size_t score = 0;
        while (score < SAMPLE_ROWS && parser.line < 100 * SAMPLE_ROWS && next_row(&parser, &row)) {
            bool has_address = false;
            for (const struct csv_cell *cell = row.cells; cell < row.cells + row.n_cells; cell++) {
                size_t length = cell->length > 0 ? table_address_length(cell->at) : 0;
                has_address |= length > 0 && (length == cell->length || joint_length(cell->at + length));
            }
            score += has_address && row.n_cells > 1;
        }
        if (score > best_score) best = *delimiter;
        best_score = MAX_OF(best_score, score);
    }
    return best;
}

/* A host's name on a line of its own is no title: it was meant as an item, and has to be refused as one. */
static bool starts_data(const struct csv_row *row) {
    for (const struct csv_cell *cell = row->cells; cell < row->cells + row->n_cells; cell++)
        if (cell->length > 0 && table_address_length(cell->at)) return true;
    return row->n_cells == 1 && memchr(row->cells->at, '.', row->cells->length) &&
           !memchr(row->cells->at, ' ', row->cells->length);
}

/* Whether it holds an address anywhere, or a slip such as 10.0.0. */
static bool has_trace_of_address(struct csv_cell cell) {
    for (size_t i = 1; i + 1 < cell.length; i++)
        if (cell.at[i] == '.' && isdigit((unsigned char)cell.at[i - 1]) &&
            isdigit((unsigned char)cell.at[i + 1]))
            return true;
    return memmem(cell.at, cell.length, "::", 2);
}

/* Words between spaces name the columns only if there is one for each. */
static bool can_be_heading(const struct csv_parser *parser, const struct csv_row *row,
                           const struct csv_row *data) {
    for (const struct csv_cell *cell = row->cells; cell < row->cells + row->n_cells; cell++)
        if (has_trace_of_address(*cell)) return false;
    return parser->delimiter == ' ' ? row->n_filled == data->n_filled
                                    : row->n_filled > 1 || data->n_filled == 1;
}

static int name_columns(struct cell_table *table, const struct csv_row *row, struct reading *reading) {
    for (size_t i = 0; i < MIN_OF(row->n_cells, TABLE_COLUMNS_MAX); i++)
        if (row->cells[i].length > 0 &&
            !(table->names[i] = pool_copy(reading->scratch, row->cells[i].at, row->cells[i].length)))
            return reading_out_of_memory(reading);
    return 0;
}

/* Leaves the first row of data in `row`, which has no cells if there is none. */
static int take_heading(struct cell_table *table, struct csv_parser *parser, struct csv_row *row,
                        struct reading *reading) {
    struct csv_row above = {0};
    for (; next_row(parser, row) && !starts_data(row); above = *row) table->title_line = above.line;
    if (!starts_data(row)) row->n_cells = 0;
    table->has_heading = above.line && can_be_heading(parser, &above, row);
    if (table->has_heading) return name_columns(table, &above, reading);
    table->title_line = above.line;
    if (!parser->comment) return 0;
    take_row(&(struct csv_parser){.at = parser->comment, .delimiter = parser->delimiter}, &above);
    return above.n_cells == row->n_cells && !starts_data(&above) ? name_columns(table, &above, reading) : 0;
}

/* Copies a cell, without the spaces within a range or a prefix. Returns the end of the copy. */
static char *copy_cell(char *into, struct csv_cell cell) {
    size_t joint_at = table_address_length(cell.at);
    size_t joint_end = joint_at > 0 ? joint_at + joint_length(cell.at + joint_at) : 0;
    for (size_t i = 0; i < cell.length; i++)
        if (cell.at[i] != ' ' || i < joint_at || i >= joint_end) *into++ = cell.at[i];
    return into + 1;
}

int table_parse_csv(struct cell_table *table, const char *text, struct reading *reading) {
    struct csv_parser parser = {.at = text, .line = 1, .delimiter = choose_delimiter(text)};
    struct csv_row row = {0};
    table->form = parser.delimiter == ' ' ? TABLE_SPACED : TABLE_DELIMITED;
    char *copies = pool_alloc(reading->scratch, strlen(text) + 1); /* A delimiter's room ends each copy. */
    if (!copies) return reading_out_of_memory(reading);
    if (take_heading(table, &parser, &row, reading)) return -1;
    do {
        reading->place.line = row.line;
        for (size_t i = 0, n_before = table->cells.n; i < row.n_cells; i++) {
            if (row.cells[i].length == 0) continue;
            if (table_add_cell(table, i, copies, table->cells.n == n_before, reading)) return -1;
            copies = copy_cell(copies, row.cells[i]);
        }
    } while (next_row(&parser, &row));
    return 0;
}
