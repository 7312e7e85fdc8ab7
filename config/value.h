/* The types of option values: how each is read into its field of the settings, and written back. */
#pragma once

#include "config/options.h"
#include "config/pool.h"
#include "config/text.h"

#define SENSOR_CHARACTERS LETTERS DIGITS ".-_"

/* Where a value was written. */
struct place {
    const char *file;   /* NULL on the command line. */
    const char *folder; /* What a relative path is relative to; NULL for the working folder. */
    unsigned line;
};

/* The reading of one option. */
struct reading {
    const struct option *option;
    struct place place;
    const char *label;    /* Starts a message in place of the option, unless NULL. */
    struct pool *kept;    /* For what the settings point to. */
    struct pool *scratch; /* Freed when they are loaded. */
    file_opener *open_file;
    const struct notifier *notifier;
    struct error *err;
    struct prefix_list prefixes; /* Of a set that is not finished. */
    size_t n_warnings;
};

/* A value in force, or one item of a list. */
struct value {
    const struct option *option;
    const void *field;
    size_t index;
};

struct value_type {
    size_t field_bytes;
    bool is_list;
    bool is_one_a_value; /* The list is not split: each time that the option is given adds one item. */
    bool is_secret;      /* No message may quote its text. */

    /* Reads a value, or adds one item to a list. */
    int (*read)(struct reading *reading, const char *text, void *field);

    /* Optional: called after the last item of a list that has any. */
    int (*finish)(struct reading *reading, void *field);

    /* Writes the value so that it reads back the same, secrets aside. Returns false if there is none. */
    bool (*write)(const struct value *value, FILE *out);
};

/* config/value/numbers.c */
extern const struct value_type switch_type, choice_type, count_type, size_type, seconds_type,
    milliseconds_type, real_type, seed_type, windows_type, ports_type, cores_type;
/* config/value/names.c */
extern const struct value_type words_type, path_type, path_or_dash_type, sensor_type, stream_type,
    sensors_type, interfaces_type, paths_type, finding_types_type;
/* config/loader/labels.c */
extern const struct value_type labels_type;
/* config/value/prefixes.c */
extern const struct value_type prefix_set_type, prefix_list_type;
/* config/value/endpoints.c */
extern const struct value_type receiver_type, listener_type, flow_listeners_type, servers_type;

/* Each message starts with the place and the option. The failures return -1. */
PRINTF_LIKE(2, 3) int reading_fail(struct reading *reading, const char *format, ...);
PRINTF_LIKE(2, 3) void reading_warn(struct reading *reading, const char *format, ...);
int reading_out_of_memory(struct reading *reading);

/* Fails with "'TEXT' " and then the complaint. A long text is cut, and a secret one left out. */
PRINTF_LIKE(3, 4) int reading_refuse(struct reading *reading, const char *text, const char *format, ...);

/* The file that `text` names at this place, with "~/" as the home folder; NULL for want of memory.
 * "-" stays as it is. */
char *reading_resolve_path(const struct reading *reading, const char *text, struct pool *pool);
