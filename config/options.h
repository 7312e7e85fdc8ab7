/* The table of options. It drives the command line, the configuration file, the help and the manual. */
#pragma once

#include "config/settings.h"

/* The bit of a command in option.commands. */
#define TAKEN_BY(command) (1U << (command))

struct option {
    const char *name;
    char letter;
    const char *placeholder; /* NULL for a switch, and for a choice, which shows its choices. */
    const struct value_type *type;
    size_t offset;              /* Of its field in struct settings. */
    const char *default_text;   /* The default, as a user would write it. Without one the field is zero. */
    const char *default_rule;   /* In words, where config/loader/rules.c works the default out. */
    uint64_t min, max;          /* In bytes for a size, and milliseconds for a time. */
    const char *const *choices; /* In the order of the field's enum, then NULL. */
    unsigned commands;
    bool is_main;     /* Shown in the general help. */
    bool needs_items; /* An empty list would silently mean the opposite: no limit. */
    const char *help;
    const char *heading; /* Starts a group. */
    const char *section; /* The group's name in a configuration file. */
};

enum { OPTIONS_MAX = 96 };

extern const struct option options[];
extern const size_t n_options;

/* The option that fills the field with this name in struct settings. */
#define OPTION_OF(member) option_at_offset(offsetof(struct settings, member))
const struct option *option_at_offset(size_t offset);

/* Finds a name as config/spelling.h allows it, or returns NULL. A switch is also found as no-NAME. */
const struct option *option_find(const char *name, size_t length, bool *is_negated);
const struct option *option_find_letter(char letter);

/* The name that was most likely meant, or NULL. */
const char *option_guess(const char *name, size_t length);

bool option_is_switch(const struct option *option);
bool option_takes_addresses(const struct option *option);

/* Whether a configuration file can set it. */
bool option_is_key(const struct option *option);

/* check-config takes them all. */
bool option_is_taken(const struct option *option, enum command command);

/* The option that starts this one's group. */
const struct option *option_group(const struct option *option);
