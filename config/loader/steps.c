#include "config/loader/steps.h"

#include "config/loader/list.h"

#include <stdlib.h>
#include <string.h>

int loader_out_of_memory(struct loader *loader) {
    return error_set(loader->err, "out of memory while reading the settings");
}

int loader_add_entry(struct loader *loader, const struct option *option, const char *text,
                     struct place place) {
    struct option_entry *entries =
        pool_grow(&loader->scratch, loader->entries, loader->n_entries, sizeof *entries);
    if (!entries || !text) return loader_out_of_memory(loader);
    loader->entries = entries;
    entries[loader->n_entries++] = (struct option_entry){option, text, place};
    struct origin *origin = origin_of(loader->settings, option);
    enum level level = place.file ? LEVEL_FILE : LEVEL_COMMAND_LINE;
    origin->level = MAX_OF(origin->level, level);
    return 0;
}

struct reading loader_reading(struct loader *loader, const struct option *option) {
    return (struct reading){.option = option,
                            .place = origin_of(loader->settings, option)->place,
                            .kept = &loader->settings->store->pool,
                            .scratch = &loader->scratch,
                            .open_file = loader->open_file,
                            .notifier = loader->notifier,
                            .err = loader->err};
}

/* The option's next entry at the level that wins, or NULL. */
static const struct option_entry *next_entry(const struct loader *loader, const struct option *option,
                                             size_t *index) {
    bool file_wins = origin_of(loader->settings, option)->level == LEVEL_FILE;
    while (*index < loader->n_entries) {
        const struct option_entry *entry = &loader->entries[(*index)++];
        if (entry->option == option && (entry->place.file != NULL) == file_wins) return entry;
    }
    return NULL;
}

static bool may_be_none(const struct option *option) {
    return option->type == &ports_type || (!option->default_text && !option->default_rule);
}

static int fill_list(struct loader *loader, struct reading *reading, void *field) {
    const struct option *option = reading->option;
    struct origin *origin = origin_of(loader->settings, option);
    struct list_counts counts = {0};
    size_t index = 0;
    for (const struct option_entry *entry; (entry = next_entry(loader, option, &index));) {
        reading->place = origin->place = entry->place;
        if (list_read(reading, entry->text, field, &counts)) return -1;
    }
    origin->is_set = counts.n_items > 0;
    if (origin->is_set) return option->type->finish ? option->type->finish(reading, field) : 0;
    if (!may_be_none(option)) return reading_fail(reading, "needs a value, such as %s", option->default_text);
    if (option->needs_items && !counts.said_none)
        return reading_fail(reading, "the list is empty; give addresses, or write none to go without");
    return 0;
}

static int fill_scalar(struct loader *loader, struct reading *reading, void *field) {
    const struct option *option = reading->option;
    struct origin *origin = origin_of(loader->settings, option);
    const char *text = "";
    size_t index = 0;
    for (const struct option_entry *entry; (entry = next_entry(loader, option, &index));) {
        reading->place = entry->place;
        if (origin->place.file)
            reading_warn(reading, "also set on line %u; the later one is taken", origin->place.line);
        origin->place = entry->place;
        text = entry->text;
    }
    bool is_empty = !text[strspn(text, WHITE_SPACE)];
    if (may_be_none(option) && (is_empty || !strcasecmp(text, "none"))) return 0;
    if (is_empty) return reading_fail(reading, "the value is empty; give one, or leave the option out");
    origin->is_set = true;
    return option->type->read(reading, text, field);
}

static int fill(struct loader *loader, const struct option *option) {
    struct reading reading = loader_reading(loader, option);
    void *field = field_of(loader->settings, option);
    if (origin_of(loader->settings, option)->level != LEVEL_DEFAULT)
        return option->type->is_list ? fill_list(loader, &reading, field)
                                     : fill_scalar(loader, &reading, field);
    if (!option->default_text) return 0;
    return option->type->is_list ? list_read(&reading, option->default_text, field, &(struct list_counts){0})
                                 : option->type->read(&reading, option->default_text, field);
}

static int load(struct loader *loader, int argc, char *const *argv) {
    struct settings *settings = loader->settings;
    if (load_arguments(loader, argc, argv)) return -1;
    if (settings->wants_help || settings->wants_version) return 0;
    if (fill(loader, OPTION_OF(config_path))) return -1;
    if (settings->config_path && load_ini_file(loader, settings->config_path)) return -1;
    for (const struct option *option = options; option < options + n_options; option++)
        if (option_is_key(option) && fill(loader, option)) return -1;
    return load_rules(loader);
}

int settings_parse(struct settings **out, int argc, char *const *argv, file_opener *open_file,
                   const struct notifier *notifier, struct error *err) {
    struct loader loader = {.settings = calloc(1, sizeof *loader.settings),
                            .open_file = open_file,
                            .notifier = notifier,
                            .err = err};
    struct settings_store *store = calloc(1, sizeof *store);
    if (!loader.settings || !store) {
        free(loader.settings);
        free(store);
        return loader_out_of_memory(&loader);
    }
    *store = (struct settings_store){.argc = argc, .argv = argv};
    loader.settings->store = store;
    int result = load(&loader, argc, argv);
    pool_free(&loader.scratch);
    if (result == 0)
        *out = loader.settings;
    else
        settings_free(loader.settings);
    return result;
}
