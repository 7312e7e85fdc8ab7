/* JSON and JSON lines as a table. An object is a row, and so is an array within an array; an item of any
 * other array is a row by itself. A column's name is the path of keys to it, as in "prefixes.ip_prefix". */
#include "base/units.h"
#include "config/table/cells.h"

#include <jansson.h>
#include <string.h>

enum { PATH_BYTES_MAX = 256, DEPTH_MAX = 32 };

struct json_walk {
    struct cell_table *table;
    struct reading *reading;
    char path[PATH_BYTES_MAX];
    bool starts_row;
};

/* Returns the path's length with the key at its end. Too long a path is cut. */
static size_t extend_path(struct json_walk *walk, size_t length, const char *key) {
    snprintf(walk->path + length, sizeof walk->path - length, "%s%s", length > 0 ? "." : "", key);
    return strlen(walk->path);
}

static int add_scalar(struct json_walk *walk, const json_t *value) {
    struct cell_table *table = walk->table;
    struct pool *pool = walk->reading->scratch;
    if (json_string_length(value) == 0 && !json_is_number(value)) return 0;
    size_t column = 0;
    while (column < table->n_columns && strcmp(table->names[column], walk->path) != 0) column++;
    if (column == table->n_columns && column < TABLE_COLUMNS_MAX &&
        !(table->names[column] = pool_copy(pool, walk->path, strlen(walk->path))))
        return reading_out_of_memory(walk->reading);
    const char *text = json_is_string(value)
                           ? pool_copy(pool, json_string_value(value), json_string_length(value))
                           : pool_printf(pool, "%g", json_number_value(value));
    bool starts_row = walk->starts_row;
    walk->starts_row = false;
    return table_add_cell(table, column, text, starts_row, walk->reading);
}

/* Adds the scalars of an object, or of an array by their positions. */
static int add_row(struct json_walk *walk, json_t *row, size_t path_length) {
    const char *key;
    json_t *member;
    size_t index;
    walk->starts_row = true;
    json_object_foreach(row, key, member) {
        extend_path(walk, path_length, key);
        if (add_scalar(walk, member)) return -1;
    }
    json_array_foreach(row, index, member) {
        extend_path(walk, path_length, units_count(index + 1).text);
        if (add_scalar(walk, member)) return -1;
    }
    return 0;
}

/* NOLINTNEXTLINE(misc-no-recursion): DEPTH_MAX bounds it. */
static int add_value(struct json_walk *walk, json_t *value, size_t path_length, bool is_item, size_t depth) {
    const char *key;
    json_t *member;
    size_t index;
    if (depth > DEPTH_MAX)
        return reading_fail(walk->reading, "the JSON is nested too deeply; flatten it with jq");
    bool is_row = json_is_object(value) || (json_is_array(value) && is_item);
    if (is_row && add_row(walk, value, path_length)) return -1;
    json_object_foreach(value, key, member) {
        if (add_value(walk, member, extend_path(walk, path_length, key), false, depth + 1)) return -1;
    }
    json_array_foreach(value, index, member) {
        walk->path[path_length] = '\0';
        walk->starts_row = true;
        if (!is_row && add_scalar(walk, member)) return -1;
        if (add_value(walk, member, path_length, true, depth + 1)) return -1;
    }
    return 0;
}

int table_parse_json(struct cell_table *table, const char *text, struct reading *reading) {
    struct json_walk walk = {.table = table, .reading = reading};
    table->form = TABLE_JSON;
    table->has_heading = true;
    for (const char *end = text + strlen(text), *next = text;;) {
        for (next += strspn(next, WHITE_SPACE); text < next; text++) reading->place.line += *text == '\n';
        if (text == end) return 0;
        json_error_t error;
        json_t *document =
            json_loadb(text, (size_t)(end - text),
                       JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL | JSON_REJECT_DUPLICATES, &error);
        if (!document) {
            reading->place.line += (unsigned)MAX_OF(error.line - 1, 0);
            return reading_fail(reading, "this is not valid JSON (%s); export or download it again",
                                error.text);
        }
        int result = add_value(&walk, document, 0, false, 0);
        json_decref(document);
        if (result) return -1;
        next += error.position;
    }
}
