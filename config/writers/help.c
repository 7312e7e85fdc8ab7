#include "config/describe.h"
#include "config/writers.h"
#include "config/writers/prose.h"

#include <string.h>

/* As wide as the column of options. */
static const char margin[] = "                              ";

static void write_option(const struct option *option, FILE *out) {
    int n_columns = fprintf(out, "  %s", describe_usage(option).text);
    if (n_columns + 2 > (int)strlen(margin)) {
        fputc('\n', out);
        n_columns = 0;
    }
    fputs(margin + MAX_OF(n_columns, 0), out);
    char text[512];
    const char *default_text = describe_default(option);
    if (default_text)
        snprintf(text, sizeof text, "%s Default: %s.", option->help, default_text);
    else
        snprintf(text, sizeof text, "%s", option->help);
    write_wrapped(text, margin, out);
}

static void write_examples(const struct command_description *command, size_t n_wanted, FILE *out) {
    for (size_t i = 0; i < n_wanted && command->examples[i]; i++)
        fprintf(out, "  pairwatch %s %s\n", command->name, command->examples[i]);
}

static void write_general_help(FILE *out) {
    fputs("pairwatch: " TAGLINE "\n\nUsage: pairwatch COMMAND [OPTION]... [PATH]...\n\nCommands:\n", out);
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++) {
        const struct command_description *description = command_describe(command);
        if (!description->is_hidden) fprintf(out, "  %-14s%s\n", description->name, description->summary);
    }
    fputs("\nExamples:\n", out);
    write_examples(command_describe(COMMAND_REPLAY), 2, out);
    write_examples(command_describe(COMMAND_LIVE), 1, out);
    fputs("\nMain options:\n", out);
    for (const struct option *option = options; option < options + n_options; option++)
        if (option->is_main) write_option(option, out);
    fputs("\n'pairwatch COMMAND --help' lists all the options of a command.\n", out);
}

static void write_options(enum command command, FILE *out) {
    const struct option *group = NULL;
    for (const struct option *option = options; option < options + n_options; option++) {
        if (!option_is_taken(option, command)) continue;
        if (option_group(option) != group) {
            group = option_group(option);
            fprintf(out, "\n%s:\n", group->heading);
        }
        write_option(option, out);
    }
    if (group)
        fputs("\nA list takes commas, or @FILE for a file of items. "
              "A SIZE takes K, M or G, and a TIME s, m, h or d.\n",
              out);
}

void write_help(enum command command, FILE *out) {
    if (command == COMMAND_NONE) {
        write_general_help(out);
        return;
    }
    const struct command_description *description = command_describe(command);
    fprintf(out, "Usage: pairwatch %s %s%s\n\n%s\n\nExamples:\n", description->name, description->synopsis,
            description->is_hidden ? "" : " [OPTION]...", description->summary);
    write_examples(description, COUNT_OF(description->examples), out);
    if (command == COMMAND_CHECK_CONFIG)
        fputs("\nIt takes the options of every other command, which win over the file. "
              "It creates nothing, and prints\nno seed or password.\n",
              out);
    else
        write_options(command, out);
}
