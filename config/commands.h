/* The commands, as the command line, the help and the manual know them. cli/ runs them. */
#pragma once

#include "base/common.h"

enum command {
    COMMAND_NONE,
    COMMAND_REPLAY,
    COMMAND_LIVE,
    COMMAND_EXPLAIN,
    COMMAND_MERGE,
    COMMAND_QUERY,
    COMMAND_COLLECT,
    COMMAND_SHARE,
    COMMAND_CHECK_CONFIG,
    COMMAND_REFERENCE,
    N_COMMANDS
};

struct command_description {
    const char *name;
    const char *synopsis; /* What follows the name. */
    const char *summary;
    const char *operand; /* What an operand is, for the message that one is missing. */
    size_t min_operands, max_operands;
    const char *examples[2]; /* What follows the name; the second may be NULL. */
    bool is_hidden;          /* For packagers: left out of the list of commands. */
};

/* Any but COMMAND_NONE. */
const struct command_description *command_describe(enum command command);

/* Such a run ends with its input and can wait for a slow output. The others must keep up with the clock. */
static inline bool command_runs_on_files(enum command command) {
    return command != COMMAND_LIVE && command != COMMAND_COLLECT;
}
