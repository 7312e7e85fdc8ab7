#include "config/options.h"
#include "config/spelling.h"
#include "config/value.h"

#include <assert.h>

const struct option *option_at_offset(size_t offset) {
    const struct option *option = options;
    while (option < options + n_options && option->offset != offset) option++;
    assert(option < options + n_options);
    return option;
}

const struct option *option_find(const char *name, size_t length, bool *is_negated) {
    *is_negated = length > 3 && spelling_matches(name, 3, "no-");
    size_t n_skipped = *is_negated ? 3 : 0;
    for (const struct option *option = options; option < options + n_options; option++)
        if (spelling_matches(name + n_skipped, length - n_skipped, option->name))
            return !*is_negated || option_is_switch(option) ? option : NULL;
    return NULL;
}

const struct option *option_find_letter(char letter) {
    for (const struct option *option = options; option < options + n_options; option++)
        if (option->letter == letter) return option;
    return NULL;
}

const char *option_guess(const char *name, size_t length) {
    struct guess guess = {.typed = name, .length = length};
    for (size_t i = 0; i < n_options; i++) guess_offer(&guess, options[i].name);
    return guess.best;
}

bool option_is_switch(const struct option *option) {
    return option->type == &switch_type;
}

bool option_takes_addresses(const struct option *option) {
    return option->type == &prefix_set_type || option->type == &prefix_list_type;
}

bool option_is_key(const struct option *option) {
    return option_group(option)->section;
}

bool option_is_taken(const struct option *option, enum command command) {
    return command == COMMAND_CHECK_CONFIG || option->commands & TAKEN_BY(command);
}

const struct option *option_group(const struct option *option) {
    while (!option->heading) option--;
    return option;
}
