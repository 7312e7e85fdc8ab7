/* Values that are stored as text: free words, paths, names, and lists of names. */
#include "base/utf8.h"
#include "config/finding_types.h"
#include "config/value.h"

#include <ctype.h>
#include <string.h>

enum { NAMES_MAX = 10000 };

#define STREAM_CHARACTERS LETTERS DIGITS "-_"

static int keep(struct reading *reading, const char *copy, void *field) {
    if (!copy) return reading_out_of_memory(reading);
    for (const char *at = copy; *at; at++) {
        uint32_t character;
        if (utf8_decode(at, &character) && is_control_character(character))
            return reading_refuse(reading, copy, "holds a control character; remove it");
    }
    *(const char **)field = copy;
    return 0;
}

/* A long filter may be laid out on several lines. */
static int read_words(struct reading *reading, const char *text, void *field) {
    char *copy = pool_copy(reading->kept, text, strlen(text));
    for (char *at = copy; at && (at = strpbrk(at, WHITE_SPACE)); at++) *at = ' ';
    return keep(reading, copy, field);
}

static int read_path_or_dash(struct reading *reading, const char *text, void *field) {
    return keep(reading, reading_resolve_path(reading, text, reading->kept), field);
}

/* Whoever writes "-" means standard input or output, and would get a file of that name. */
static int read_path(struct reading *reading, const char *text, void *field) {
    if (strcmp(text, "-") != 0) return read_path_or_dash(reading, text, field);
    return reading_fail(reading,
                        "this cannot be standard input or output; give a path, or ./- for the name '-'");
}

static int read_sensor(struct reading *reading, const char *text, void *field) {
    if (strlen(text) > SENSOR_NAME_MAX || text[strspn(text, SENSOR_CHARACTERS)])
        return reading_refuse(reading, text,
                              "is not a sensor's name; use up to %d letters, digits, '.', '-' and '_'",
                              SENSOR_NAME_MAX);
    return read_words(reading, text, field);
}

static int read_stream(struct reading *reading, const char *text, void *field) {
    if (strlen(text) > SENSOR_NAME_MAX || text[strspn(text, STREAM_CHARACTERS)])
        return reading_refuse(reading, text,
                              "is not a stream's name; use up to %d letters, digits, '-' and '_'",
                              SENSOR_NAME_MAX);
    return read_words(reading, text, field);
}

static bool write_words(const struct value *value, FILE *out) {
    const char *text = *(const char *const *)value->field;
    if (text) fputs(text, out);
    return text;
}

/* An interface that was named twice would have its packets counted twice. */
static int add_name(struct reading *reading, const char *text, struct text_list *list,
                    const struct value_type *item_type) {
    for (size_t i = 0; i < list->n; i++)
        if (!strcmp(list->items[i], text)) return 0;
    if (list->n == NAMES_MAX)
        return reading_fail(reading, "the list is too long; give at most %d", NAMES_MAX);
    const char **items = pool_grow(reading->kept, list->items, list->n, sizeof *items);
    if (!items) return reading_out_of_memory(reading);
    list->items = items;
    return item_type->read(reading, text, &items[list->n++]);
}

static int add_sensor(struct reading *reading, const char *text, void *field) {
    return add_name(reading, text, field, &sensor_type);
}

static int add_interface(struct reading *reading, const char *text, void *field) {
    return add_name(reading, text, field, &words_type);
}

static int add_path(struct reading *reading, const char *text, void *field) {
    return add_name(reading, text, field, &path_type);
}

enum { ALL_FINDING_TYPES = (1 << N_FINDING_TYPES) - 1 };

/* '-' stands for '_', as in the names of options. */
static bool spells_type(const char *typed, const char *name) {
    while (*name && (*typed == '-' ? '_' : tolower((unsigned char)*typed)) == *name) typed++, name++;
    return !*typed && !*name;
}

static int add_finding_type(struct reading *reading, const char *text, void *field) {
    char names[256] = "";
    uint32_t types = spells_type(text, "all") ? ALL_FINDING_TYPES : 0;
    for (enum finding_type type = 0; type < N_FINDING_TYPES; type++) {
        if (spells_type(text, finding_type_name(type))) types = 1U << type;
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s, ", finding_type_name(type));
    }
    *(uint32_t *)field |= types;
    return types ? 0 : reading_refuse(reading, text, "is not a type of finding; choose %sor all", names);
}

static bool write_finding_type(const struct value *value, FILE *out) {
    uint32_t types = *(const uint32_t *)value->field;
    if (types == ALL_FINDING_TYPES) return value->index == 0 && fputs("all", out) >= 0;
    for (size_t i = 0; i < value->index; i++) types &= types - 1;
    return types && fputs(finding_type_name((enum finding_type)__builtin_ctz(types)), out) >= 0;
}

static bool write_name(const struct value *value, FILE *out) {
    const struct text_list *list = value->field;
    if (value->index < list->n) fputs(list->items[value->index], out);
    return value->index < list->n;
}

const struct value_type words_type = {sizeof(char *), .read = read_words, .write = write_words};
const struct value_type path_type = {sizeof(char *), .read = read_path, .write = write_words};
const struct value_type path_or_dash_type = {sizeof(char *), .read = read_path_or_dash, .write = write_words};
const struct value_type sensor_type = {sizeof(char *), .read = read_sensor, .write = write_words};
const struct value_type stream_type = {sizeof(char *), .read = read_stream, .write = write_words};
const struct value_type sensors_type = {sizeof(struct text_list), .is_list = true, .read = add_sensor,
                                        .write = write_name};
const struct value_type interfaces_type = {sizeof(struct text_list), .is_list = true, .read = add_interface,
                                           .write = write_name};
const struct value_type paths_type = {sizeof(struct text_list), .is_list = true, .is_one_a_value = true,
                                      .read = add_path, .write = write_name};
const struct value_type finding_types_type = {sizeof(uint32_t), .is_list = true, .read = add_finding_type,
                                              .write = write_finding_type};
