/* The command line. It is not left to getopt_long(), which takes abbreviations: each new option would break
 * some script's. */
#include "config/describe.h"
#include "config/loader/steps.h"
#include "config/loader/stray_word.h"
#include "config/spelling.h"

#include <limits.h>
#include <string.h>
#include <unistd.h>

struct arguments {
    char *const *next, *const *end;
};

static int refuse_option(struct loader *loader, const char *dashes, const char *name, size_t length) {
    const char *meant = length > 1 ? option_guess(name, length) : NULL;
    if (meant)
        return error_set(loader->err, "unknown option %s%.*s; did you mean --%s?", dashes, (int)length, name,
                         meant);
    return error_set(loader->err, "unknown option %s%.*s; see 'pairwatch --help'", dashes, (int)length, name);
}

/* A value may start with dashes, as DPDK's do, but one of our own options means that it was forgotten. */
static const char *take_value(struct arguments *words) {
    if (words->next == words->end) return NULL;
    const char *word = *words->next++;
    bool is_negated;
    bool is_option = !strncmp(word, "--", 2) && option_find(word + 2, strcspn(word + 2, "="), &is_negated);
    return is_option ? NULL : word;
}

static int add_option(struct loader *loader, const struct option *option, const char *value,
                      struct arguments *words) {
    struct settings *settings = loader->settings;
    if (!option_is_key(option) && option_is_switch(option)) {
        *(bool *)field_of(settings, option) = true;
        return 0;
    }
    if (!value) value = option_is_switch(option) ? "on" : take_value(words);
    if (!value)
        return error_set(loader->err, "--%s needs a value; write --%s %s", option->name, option->name,
                         describe_value(option).text);
    if (option == OPTION_OF(config_path)) {
        if (origin_of(settings, option)->level != LEVEL_DEFAULT)
            return error_set(loader->err, "two configuration files are named; put the settings in one");
        if (!*value) return error_set(loader->err, "the name of the configuration file is empty; give one");
    }
    if (words->next != words->end && stray_word_after_value(*words->next, option, value, loader->err))
        return -1;
    return loader_add_entry(loader, option, value, (struct place){0});
}

static int read_long_option(struct loader *loader, const char *name, struct arguments *words) {
    size_t length = strcspn(name, "=");
    const char *value = name[length] ? name + length + 1 : NULL;
    bool is_negated;
    const struct option *option = option_find(name, length, &is_negated);
    if (!option) return refuse_option(loader, "--", name, length);
    if (is_negated && value) return error_set(loader->err, "--no-%s takes no value; remove it", option->name);
    return add_option(loader, option, is_negated ? "off" : value, words);
}

static int read_short_option(struct loader *loader, const char *letters, struct arguments *words) {
    size_t length = strcspn(letters, "=");
    bool is_negated;
    const struct option *option = option_find_letter(letters[0]);
    /* "-format" is not the filter "ormat". */
    if (!option || option_find(letters, length, &is_negated) || (option_is_switch(option) && letters[1]))
        return refuse_option(loader, "-", letters, length);
    return add_option(loader, option, letters[1] ? letters + 1 + (letters[1] == '=') : NULL, words);
}

static int read_command(struct loader *loader, const char *word) {
    if (!strcmp(word, "help")) {
        loader->settings->wants_help = true;
        return 0;
    }
    struct guess guess = {.typed = word, .length = strlen(word)};
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++) {
        const char *name = command_describe(command)->name;
        if (spelling_matches(word, guess.length, name)) {
            loader->settings->command = command;
            return 0;
        }
        guess_offer(&guess, name);
    }
    if (strpbrk(word, "./") || !strcmp(word, "-"))
        return error_set(loader->err, "a command must come first; did you mean 'pairwatch %s %s'?",
                         strstr(word, "://") ? "collect" : "replay", word);
    if (guess.best) return error_set(loader->err, "unknown command '%s'; did you mean %s?", word, guess.best);
    return error_set(loader->err, "unknown command '%s'; see 'pairwatch --help'", word);
}

static int read_words(struct loader *loader, struct arguments words) {
    struct settings *settings = loader->settings;
    bool options_ended = false;
    while (words.next < words.end) {
        const char *word = *words.next++;
        int result = 0;
        if (!options_ended && !strcmp(word, "--"))
            options_ended = true;
        else if (!options_ended && word[0] == '-' && word[1] == '-')
            result = read_long_option(loader, word + 2, &words);
        else if (!options_ended && word[0] == '-' && word[1])
            result = read_short_option(loader, word + 1, &words);
        else if (!options_ended && stray_word_with_long_dash(word, loader->err))
            result = -1;
        else if (settings->command == COMMAND_NONE)
            result = read_command(loader, word);
        else
            settings->paths.items[settings->paths.n++] = word;
        if (result) return -1;
    }
    return 0;
}

static int refuse_foreign_option(struct loader *loader, const struct option *option) {
    const char *name = command_describe(loader->settings->command)->name;
    return error_set(loader->err, "--%s is an option of %s, not of %s; see 'pairwatch %s --help'",
                     option->name, describe_takers(option).text, name, name);
}

static int check_operands(struct loader *loader) {
    struct settings *settings = loader->settings;
    const struct command_description *command = command_describe(settings->command);
    bool takes_config = settings->command == COMMAND_CHECK_CONFIG;
    bool has_config = origin_of(settings, OPTION_OF(config_path))->level != LEVEL_DEFAULT;
    size_t n_operands = settings->paths.n + (takes_config && has_config);
    if (n_operands < command->min_operands)
        return error_set(loader->err, "%s needs %s; run 'pairwatch %s %s'", command->name, command->operand,
                         command->name, command->synopsis);
    if (n_operands > command->max_operands)
        return error_set(
            loader->err,
            "'%s' is one word too many; run 'pairwatch %s %s', and quote a value that has spaces",
            settings->paths.items[settings->paths.n - 1], command->name, command->synopsis);
    if (!takes_config || has_config) return 0;
    return add_option(loader, OPTION_OF(config_path), settings->paths.items[0], &(struct arguments){0});
}

/* What check-config prints may be saved anywhere, so a path from its command line is spelled out in full. */
static int anchor_paths(struct loader *loader) {
    char folder[PATH_MAX];
    if (loader->settings->command != COMMAND_CHECK_CONFIG || !getcwd(folder, sizeof folder)) return 0;
    const char *copy = pool_copy(&loader->settings->store->pool, folder, strlen(folder));
    for (size_t i = 0; i < loader->n_entries; i++)
        if (option_is_key(loader->entries[i].option)) loader->entries[i].place.folder = copy;
    return copy ? 0 : loader_out_of_memory(loader);
}

int load_arguments(struct loader *loader, int argc, char *const *argv) {
    struct settings *settings = loader->settings;
    settings->paths.items = pool_alloc(&settings->store->pool, (size_t)argc * sizeof *settings->paths.items);
    if (!settings->paths.items) return loader_out_of_memory(loader);
    if (argc > 1 && read_words(loader, (struct arguments){argv + 1, argv + argc})) return -1;
    if (settings->wants_help || settings->wants_version) return 0;
    if (settings->command == COMMAND_NONE)
        return error_set(loader->err,
                         "no command is given; run 'pairwatch replay CAPTURE', or see 'pairwatch --help'");
    for (size_t i = 0; i < loader->n_entries; i++)
        if (!option_is_taken(loader->entries[i].option, settings->command))
            return refuse_foreign_option(loader, loader->entries[i].option);
    return check_operands(loader) ? -1 : anchor_paths(loader);
}
