#include "config/loader/stray_word.h"

#include "config/value.h"

#include <string.h>
#include <unistd.h>

static bool is_one_of(const char *word, const char *const *known) {
    while (*known && strcasecmp(word, *known) != 0) known++;
    return *known != NULL;
}

/* The remedy if the word is of the kind that the option takes, or else NULL. */
static const char *remedy_for(const char *word, const struct option *option, const char *value) {
    static const char *const switch_words[] = {"on", "off", "yes", "no", "true", "false", NULL};
    static const char *const filter_words[] = {"and",  "or",        "not",   "src", "dst", "host", "net",
                                               "port", "portrange", "proto", "tcp", "udp", "icmp", NULL};
    struct prefix prefix;
    bool is_address = prefix_parse(word, &prefix) != PREFIX_BAD_ADDRESS;
    if (option_is_switch(option))
        return is_one_of(word, switch_words) ? "write = before it, with no space" : NULL;
    if (option == OPTION_OF(decode.filter))
        return is_address || is_one_of(word, filter_words) ? "put the whole filter in quotes" : NULL;
    bool is_left_open = option->type->is_list && *value && value[strlen(value) - 1] == ',' && *word != '-';
    bool is_item = is_left_open || (is_address && option_takes_addresses(option));
    return is_item ? "join the items with commas, and no spaces" : NULL;
}

int stray_word_after_value(const char *word, const struct option *option, const char *value,
                           struct error *err) {
    const char *remedy = remedy_for(word, option, value);
    if (!remedy || access(word, F_OK) == 0) return 0;
    return error_set(err, "'%s' is no file, and seems to belong to --%s; %s", word, option->name, remedy);
}

int stray_word_with_long_dash(const char *word, struct error *err) {
    static const char en_dash[] = "\u2013", em_dash[] = "\u2014";
    size_t dash_bytes = strlen(en_dash);
    if (strncmp(word, en_dash, dash_bytes) != 0 && strncmp(word, em_dash, dash_bytes) != 0) return 0;
    if (access(word, F_OK) == 0) return 0;
    return error_set(err, "'%s' starts with a typographic dash; type an option with plain hyphens", word);
}
