#include "config/loader/list.h"

#include "config/table.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

/* Quotes and brackets separate items too, so that a row of CSV, a JSON array or an nftables set is a list. */
#define SEPARATORS WHITE_SPACE ",;\"'[]{}\\"

enum { ITEM_BYTES_MAX = 4096 };

struct scanner {
    const char *start, *at;
    char item[ITEM_BYTES_MAX + 1];
};

static bool is_white_space(char c) {
    return c && strchr(WHITE_SPACE, c);
}

/* Whether the rest of the line is addresses and nothing else. */
static bool holds_only_addresses(const char *at) {
    size_t n_addresses = 0;
    for (;; n_addresses++) {
        at += strspn(at, " \t,;\"'");
        if (!*at || strchr("#\n", *at)) return n_addresses > 0;
        char word[PREFIX_TEXT_BYTES];
        struct prefix prefix;
        size_t length = MAX_OF(strcspn(at, SEPARATORS "#"), 1);
        snprintf(word, sizeof word, "%.*s", (int)strcspn(at, SEPARATORS "#/-"), at);
        if (prefix_parse(word, &prefix) != PREFIX_VALID) return false;
        at += length;
    }
}

/* Moves to the next item, or the end.
 * A file's ';' starts a comment after white space, and separates items otherwise. */
static int skip_to_item(struct reading *reading, struct scanner *scanner) {
    bool line_has_item = scanner->at > scanner->start;
    for (const char *at = scanner->at;; at++) {
        bool is_remark =
            *at == ';' && reading->place.file && (at == scanner->start || is_white_space(at[-1]));
        if (is_remark && line_has_item && holds_only_addresses(at))
            return reading_fail(reading, "the addresses after ' ;' could be a comment or more of the list; "
                                         "write '#' for a comment, or ',' to go on");
        if (is_remark || *at == '#') at += strcspn(at, "\n");
        if (!*at || !strchr(SEPARATORS, *at)) {
            scanner->at = at;
            return 0;
        }
        if (*at == '\n') {
            reading->place.line++;
            line_has_item = false;
        }
    }
}

/* A file's name may hold spaces: it runs to a comma, a closing quote, a comment or the next @FILE. */
static size_t path_length(const struct scanner *scanner) {
    const char *at = scanner->at;
    const char *quote = at[1] == '"' || at[1] == '\'' ? at + 1 : at > scanner->start ? at - 1 : "";
    if (*quote == '"' || *quote == '\'') {
        const char *closing = strchr(MAX_OF(at, quote) + 1, *quote);
        if (closing) return (size_t)(closing - at);
    }
    size_t length = 1;
    while (at[length] && !strchr(",;\n", at[length]) &&
           !(is_white_space(at[length - 1]) && strchr("#@", at[length])))
        length++;
    return text_trimmed_length(at, length);
}

/* A time's unit stays with its number, as in "5 min, 1 hour". So does what may be a decimal comma, as in
 * "1,5h", which is then refused, and not taken for one second and five hours. */
static size_t word_length(const struct reading *reading, const char *at) {
    size_t length = strcspn(at, SEPARATORS "#");
    if (reading->option->type != &windows_type || strspn(at, DIGITS ".") != length) return length;
    const char *unit = at + length + (at[length] == ',');
    unit += strspn(unit, at[length] == ',' ? DIGITS : " ");
    if (!isalpha((unsigned char)*unit) || !strncasecmp(unit, "all", 3)) return length;
    return (size_t)(unit - at) + strcspn(unit, SEPARATORS "#");
}

/* Leaves an empty item at the end. */
static int take_item(struct reading *reading, struct scanner *scanner) {
    if (skip_to_item(reading, scanner)) return -1;
    size_t length = *scanner->at == '@' ? path_length(scanner) : word_length(reading, scanner->at);
    if (length > ITEM_BYTES_MAX)
        return reading_refuse(reading, scanner->at, "is too long; separate items with commas");
    memcpy(scanner->item, scanner->at, length);
    scanner->item[length] = '\0';
    scanner->at += length;
    return 0;
}

static int add_item(struct reading *reading, const char *item, void *field, struct list_counts *counts) {
    bool is_none = !strcasecmp(item, "none");
    counts->said_none |= is_none;
    counts->n_items += !is_none;
    if (counts->said_none && counts->n_items > 0)
        return reading_fail(reading, "'none' stands beside other items; remove it or them");
    return is_none ? 0 : reading->option->type->read(reading, item, field);
}

/* A spreadsheet starts with a title, or the name of its column. No address can be lost with such a line,
 * since each has a '.' or a ':'. */
static const char *skip_headings(struct reading *reading, const char *text) {
    if (!option_takes_addresses(reading->option)) return text;
    for (const char *end; (end = strchr(text, '\n')); text = end + 1, reading->place.line++) {
        const char *word = text + strspn(text, " \t,;\"");
        if (word == end || *word == '#' || *text == ';') continue;
        if (!isalpha((unsigned char)*word) || word + strcspn(word, ".:\n") != end) break;
        reading_warn(reading, "this line holds no address, and is passed over as a heading");
    }
    return text;
}

/* Where the items of a file go. */
struct list_target {
    void *field;
    struct list_counts *counts;
};

static int add_file_items(struct reading *reading, const char *text, void *context) {
    const struct list_target *target = context;
    for (struct scanner scanner = {.start = text, .at = text};;) {
        if (take_item(reading, &scanner)) return -1;
        if (!scanner.item[0]) return 0;
        if (scanner.item[0] == '@')
            return reading_refuse(reading, scanner.item,
                                  "names a file within a file; name both in the option");
        if (add_item(reading, scanner.item, target->field, target->counts)) return -1;
    }
}

/* Whether each item was meant as an address. A fault of syntax counts too, so that the list reports it. */
static bool is_list_of_addresses(struct reading trial, const char *text) {
    trial.notifier = &silent_notifier;
    text = skip_headings(&trial, text);
    for (struct scanner scanner = {.start = text, .at = text};;) {
        if (take_item(&trial, &scanner) || !scanner.item[0]) return true;
        if (!table_address_length(scanner.item) && strcasecmp(scanner.item, "none") != 0) return false;
    }
}

static int add_file_text(struct reading *reading, const char *text, const char *column,
                         struct list_target *target) {
    if (option_takes_addresses(reading->option)) {
        struct table_request request = {text, column, is_list_of_addresses(*reading, text), add_file_items,
                                        target};
        enum table_outcome outcome = table_read(reading, &request);
        if (outcome != TABLE_IS_NONE) return outcome == TABLE_READ ? 0 : -1;
    }
    return add_file_items(reading, skip_headings(reading, text), target);
}

/* A colon may be part of a file's name, so it sets off a column only if there is no such file. */
static FILE *open_list(const struct reading *reading, char *path, const char **column) {
    FILE *file = reading->open_file(path);
    char *colon = strrchr(path, ':');
    if (file || errno != ENOENT || !colon || !option_takes_addresses(reading->option)) return file;
    *colon = '\0';
    *column = colon + 1;
    file = reading->open_file(path);
    if (!file && strchr(colon + 1, '/')) *colon = ':'; /* For the message. */
    return file;
}

static int read_file(struct reading *reading, const char *name, struct list_target target) {
    name += strspn(name, " \"'");
    if (!*name) return reading_fail(reading, "no file is named after '@'; write @FILE");
    char *path = reading_resolve_path(reading, name, reading->scratch), *text;
    if (!path) return reading_out_of_memory(reading);
    const char *column = NULL;
    struct error cause;
    if (text_read(&text, open_list(reading, path, &column), path, reading->scratch, &cause))
        return reading_fail(reading, "%s", cause.text);

    struct place outside = reading->place;
    size_t n_before = target.counts->n_items;
    reading->place = (struct place){.file = path, .line = 1};
    if (add_file_text(reading, text, column, &target)) return -1;
    reading->place = outside;
    if (target.counts->n_items == n_before && reading->option->needs_items)
        return reading_fail(reading, "%s holds no address; fill it, or leave it out", path);
    return 0;
}

int list_read(struct reading *reading, const char *text, void *field, struct list_counts *counts) {
    if (reading->option->type->is_one_a_value) return *text ? add_item(reading, text, field, counts) : 0;
    for (struct scanner scanner = {.start = text, .at = text};;) {
        if (take_item(reading, &scanner)) return -1;
        if (!scanner.item[0]) return 0;
        if (scanner.item[0] == '@' ? read_file(reading, scanner.item + 1, (struct list_target){field, counts})
                                   : add_item(reading, scanner.item, field, counts))
            return -1;
    }
}
