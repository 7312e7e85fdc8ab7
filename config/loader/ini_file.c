/* The configuration file. inih tells sections, comments and keys apart. But its line buffer is fixed at 200
 * bytes except in Debian, its inline comments do not respect quotes, and it takes an indented key for more of
 * the value before. So it is shown only the start of each line, without the indent, and values come from the
 * whole line. */
#include "config/loader/steps.h"

#include <ctype.h>
#include <ini.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

enum { SHOWN_BYTES_MAX = 150, KEY_BYTES_MAX = 60 };

struct ini_file {
    struct loader *loader;
    struct place place;
    char *rest, *line;
    size_t indent;
    const struct option *open_list; /* The last key, if it is a list: the next line may go on with it. */
    size_t open_list_indent;
    bool failed;
};

static bool is_blank_or_comment(const char *text) {
    return strchr("#;", text[strspn(text, WHITE_SPACE)]);
}

/* Strips the quotes around a whole value, in which a doubled quote stands for one. */
static bool unquote(char *value) {
    char quote = value[0];
    if (quote != '"' && quote != '\'') return false;
    char *closing = strchr(value + 1, quote);
    while (closing && closing[1] == quote) closing = strchr(closing + 2, quote);
    if (!closing || !is_blank_or_comment(closing + 1)) return false;
    for (const char *at = value + 1; at < closing; at += *at == quote ? 2 : 1) *value++ = *at;
    *value = '\0';
    return true;
}

static char *bare_value(char *value) {
    value += strspn(value, WHITE_SPACE);
    if (unquote(value)) return value;
    size_t length = 0;
    while (value[length] &&
           !(strchr("#;", value[length]) && (length == 0 || isspace((unsigned char)value[length - 1]))))
        length++;
    length = text_trimmed_length(value, length);
    value[length - (length > 0 && value[length - 1] == ';')] = '\0';
    return value;
}

static int add_entry(struct ini_file *file, const struct option *option, const char *text) {
    if (!option_is_taken(option, file->loader->settings->command)) return 0;
    return loader_add_entry(file->loader, option, text, file->place);
}

static int refuse_key(const struct ini_file *file, const char *key) {
    const struct place *place = &file->place;
    const char *meant = option_guess(key, strlen(key));
    if (meant)
        return error_set(file->loader->err, "%s:%u: unknown key '%s'; did you mean %s?", place->file,
                         place->line, key, meant);
    return error_set(file->loader->err, "%s:%u: unknown key '%.*s'; 'pairwatch reference ini' lists the keys",
                     place->file, place->line, KEY_BYTES_MAX, key);
}

static int refuse_line(const struct ini_file *file, unsigned line) {
    return error_set(file->loader->err,
                     "%s:%u: cannot read this line; write 'key = value', '[section]' or '# comment'",
                     file->place.file, line);
}

static int read_key(struct ini_file *file, const char *key, char *value) {
    bool is_negated;
    key += strspn(key, "-");
    const struct option *option = option_find(key, strlen(key), &is_negated);
    if (!option) return refuse_key(file, key);
    struct reading reading = loader_reading(file->loader, option);
    reading.place = file->place;
    if (!option_is_key(option))
        return reading_fail(&reading, "only the command line can set this; remove it");
    file->open_list = option->type->is_list && !option->type->is_one_a_value ? option : NULL;
    file->open_list_indent = file->indent;
    if (file->open_list) return add_entry(file, option, value);

    const char *text = value ? bare_value(value) : "on";
    bool is_on;
    if (is_negated && option->type->read(&reading, text, &is_on)) return -1;
    return add_entry(file, option, !is_negated ? text : is_on ? "off" : "on");
}

/* inih's handler, which returns 0 if it fails. */
static int handle_key(void *context, const char *section, const char *key, const char *start_of_value) {
    (void)section, (void)start_of_value;
    struct ini_file *file = context;
    char *separator = strpbrk(file->line, "=:");
    if (!key || !separator) return 0;
    file->failed = read_key(file, key, separator + 1) != 0;
    return !file->failed;
}

static bool starts_like_address(const char *text) {
    return !isalpha((unsigned char)*text) || text[strspn(text, DIGITS "abcdefABCDEF")] == ':';
}

/* Below a list's key, a bracket may open an array of its items, which must not be lost as a section. */
static bool is_section(const struct ini_file *file) {
    if (*file->line != '[') return false;
    const char *inside = file->line + 1 + strspn(file->line + 1, WHITE_SPACE);
    bool is_quoted = *inside == '"' || *inside == '\'';
    bool is_array = is_quoted || (file->indent > file->open_list_indent && starts_like_address(inside));
    return !file->open_list || !is_array;
}

/* An indented line, or one that starts like an address, goes on with a list unless it is a key. */
static bool continues_list(const struct ini_file *file, const struct option *leading_option) {
    const char *line = file->line;
    if (!file->open_list || leading_option || line[strcspn(line, "=#;")] == '=') return false;
    return file->indent > file->open_list_indent || starts_like_address(line);
}

/* Reads the lines that inih would not, or not in full, and empties them. */
static int read_unusual_line(struct ini_file *file) {
    char *line = file->line;
    if (is_blank_or_comment(line)) return 0;
    if (is_section(file)) {
        const char *closing = strchr(line, ']');
        file->open_list = NULL;
        return closing && is_blank_or_comment(closing + 1) ? 0 : refuse_line(file, file->place.line);
    }
    bool is_negated;
    char *word = line + strspn(line, "-");
    size_t length = strspn(word, LETTERS DIGITS "-_");
    const struct option *option = option_find(word, length, &is_negated);
    if (option && option_is_switch(option) && is_blank_or_comment(word + length)) {
        file->line = "";
        word[length] = '\0';
        return read_key(file, word, NULL);
    }
    if (!continues_list(file, option)) return 0;
    file->line = "";
    return add_entry(file, file->open_list, line);
}

/* inih's reader, which works as fgets() does. */
static char *show_line(char *buffer, int buffer_bytes, void *context) {
    struct ini_file *file = context;
    char *line = file->failed ? NULL : strsep(&file->rest, "\n");
    if (!line) return NULL;
    file->place.line++;
    file->indent = strspn(line, WHITE_SPACE);
    file->line = line + file->indent;
    file->failed = read_unusual_line(file) != 0;
    if (file->failed) return NULL;
    snprintf(buffer, (size_t)buffer_bytes, "%.*s\n", SHOWN_BYTES_MAX, file->line);
    return buffer;
}

/* In full, so that the settings mean the same from any working folder. A pipe has no folder of its own. */
static int find_folder(struct loader *loader, const char *path, const char **folder) {
    char resolved[PATH_MAX];
    char *copy = pool_copy(&loader->scratch, path, strlen(path));
    if (!copy) return loader_out_of_memory(loader);
    bool is_pipe =
        !strcmp(path, "/dev/stdin") || !strncmp(path, "/dev/fd/", 8) || !strncmp(path, "/proc/", 6);
    const char *name = is_pipe ? "." : dirname(copy);
    if (realpath(name, resolved)) name = resolved;
    *folder = pool_copy(&loader->settings->store->pool, name, strlen(name));
    return *folder ? 0 : loader_out_of_memory(loader);
}

int load_ini_file(struct loader *loader, const char *path) {
    struct ini_file file = {.loader = loader, .place.file = path};
    if (text_read(&file.rest, loader->open_file(path), path, &loader->scratch, loader->err) ||
        find_folder(loader, path, &file.place.folder))
        return -1;
    if (!file.rest[strspn(file.rest, WHITE_SPACE)])
        notify(loader->notifier, NOTICE_WARNING, "%s is empty, so it sets nothing", path);
    int bad_line = ini_parse_stream(show_line, &file, handle_key, &file);
    if (bad_line < 0) return loader_out_of_memory(loader);
    if (bad_line > 0 && !(file.failed && (unsigned)bad_line == file.place.line))
        return refuse_line(&file, (unsigned)bad_line);
    return file.failed ? -1 : 0;
}
