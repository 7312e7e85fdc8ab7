/* pairwatch reference: the files that are written from the table of options. */
#include "cli/commands.h"
#include "config/writers.h"

#include <string.h>

static const struct {
    const char *name;
    void (*write)(FILE *out);
} forms[] = {
    {"markdown", write_markdown},
    {"man", write_man_page},
    {"bash", write_bash_completion},
    {"ini", write_commented_ini},
};

enum exit_status reference_command(const struct settings *settings) {
    const char *wanted = settings->paths.items[0];
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        if (strcmp(wanted, forms[i].name)) continue;
        forms[i].write(stdout);
        return STATUS_DONE;
    }
    notify(&messages, NOTICE_FAILURE, "'%s' is no form of the reference; choose %s", wanted,
           command_describe(COMMAND_REFERENCE)->operand);
    return STATUS_USAGE;
}
