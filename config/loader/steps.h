/* The steps from a command line to settings. The command line and the file each become entries; the entries
 * that win fill the fields; and the rules between options are checked last. */
#pragma once

#include "config/store.h"

/* An option with its text, not yet read. */
struct option_entry {
    const struct option *option;
    const char *text;
    struct place place;
};

struct loader {
    struct settings *settings;
    struct option_entry *entries;
    size_t n_entries;
    struct pool scratch;
    file_opener *open_file;
    const struct notifier *notifier;
    struct error *err;
};

/* All of loading that has no side effect: it reads through `open_file`, writes nothing, asks no resolver,
 * and leaves the filter unchecked and the seed unresolved. */
int settings_parse(struct settings **out, int argc, char *const *argv, file_opener *open_file,
                   const struct notifier *notifier, struct error *err);

/* config/loader/arguments.c: finds the command and its operands, and makes entries of the options. */
int load_arguments(struct loader *loader, int argc, char *const *argv);

/* config/loader/ini_file.c: makes entries of the keys that the command takes. */
int load_ini_file(struct loader *loader, const char *path);

/* config/loader/rules.c: checks the options against each other, and works out the dependent defaults. */
int load_rules(struct loader *loader);

/* config/loader/steps.c */
int loader_add_entry(struct loader *loader, const struct option *option, const char *text,
                     struct place place);
int loader_out_of_memory(struct loader *loader);

/* For a message about an option that has been read, or for reading more into it. */
struct reading loader_reading(struct loader *loader, const struct option *option);
