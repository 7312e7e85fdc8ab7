/* The reference of options, as a page of the docs and as the man page. Their prose is written once, with
 * `backquotes` around what is typed. */
#include "config/describe.h"
#include "config/writers.h"
#include "config/writers/prose.h"

#include <ctype.h>

struct topic {
    const char *heading;
    const char *paragraphs[5];
};

static const struct topic topics[] = {
    {"The command line",
     {"Options may stand before or after paths, as `--name value` or `--name=value`, and are never "
      "abbreviated. `--` ends them. A switch is turned off as `--no-name`. An option that the command does "
      "not take is an error.",
      "A list that is given twice adds up; of any other option the last one counts. `none` clears an option "
      "that has no default, and a list of ports."}},
    {"The configuration file",
     {"`-c FILE` reads an INI file in which every option is a key, as in `scanner-threshold = 25`. Sections "
      "are optional, and only group keys. A command ignores the keys that it does not take, so one file "
      "serves all. `pairwatch reference ini` prints a commented file to start from, and "
      "`pairwatch check-config FILE` checks every key and prints what is in force.",
      "The command line wins: its list replaces the file's, and so does its choice between `--gamma` and the "
      "thresholds; `--interface`, `--dpdk` and `--flows`; or `--seed` and `--seed-file`.",
      "Keys may be in any letter case, with `_` for `-`. A switch takes `on` or `off`, `yes` or `no`, or "
      "`true` or `false`. A `#` or `;` starts a comment at the start of a line or after a space; put a value "
      "in quotes to keep one, and double a quote within quotes. A list goes on over indented lines, or by "
      "repeating its key. Any other key that is repeated draws a warning. A relative path starts from the "
      "folder of the file.",
      "Files may be UTF-8 or UTF-16, with any line ends and lines of any length, up to 64 MiB. Typographic "
      "quotes and non-breaking spaces count as plain ones."}},
    {"Lists",
     {"Items are separated by commas, semicolons, spaces or line ends. `@FILE` stands for the items in a "
      "file, which may hold comments, and a heading above its addresses. A file of addresses may also be a "
      "table (CSV, TSV or columns between spaces), JSON or JSON lines. Its column of prefixes is taken, or a "
      "start and an end, or an address and a netmask. Where two columns could be meant, `@FILE:COLUMN` "
      "chooses one by its name or number, and `@FILE:FIRST+SECOND` a pair.",
      "An address is written as `192.0.2.7`, `192.0.2.0/24`, `192.0.2.0/255.255.255.0` or "
      "`192.0.2.10-192.0.2.99`; IPv6 takes the same forms but the netmask. A prefix with host bits set is "
      "taken as its network, with a warning. A list holds up to 2,000,000 prefixes.",
      "What could mean two things is refused: a leading zero as in `010.0.0.1`, a netmask after a space, and "
      "an empty list or file for `--dark` or `--home`."}},
    {"Sizes and times",
     {"A size is bytes, or takes `K`, `M`, `G` or `T`, which are powers of 1,024: `256M`, `256MB` and "
      "`256 MiB` are the same. A time is seconds, or takes `ms`, `s`, `m`, `h` or `d`: `90m`, `1.5h` and "
      "`1h30m` are the same."}},
    {"Exit status",
     {"0 when done, with or without findings. 1 when an input or an output failed, or snapshots do not fit "
      "together; all that could be read is still reported. 2 when the command line or the configuration is "
      "wrong."}},
};

static void write_table_cell(const char *text, FILE *out) {
    for (; *text; text++) {
        if (*text == '|') fputc('\\', out);
        fputc(*text, out);
    }
}

static void write_markdown_option(const struct option *option, FILE *out) {
    if (option->heading)
        fprintf(out, "\n## %s\n\n| Option | Default | Meaning | Commands |\n|---|---|---|---|\n",
                option->heading);
    fputs("| `", out);
    write_table_cell(describe_usage(option).text, out);
    if (option->default_text)
        fprintf(out, "` | `%s` | ", option->default_text);
    else
        fprintf(out, "` | %s | ", option->default_rule ? option->default_rule : "");
    write_table_cell(option->help, out);
    if (describe_range(option).text[0]) fprintf(out, " From %s.", describe_range(option).text);
    fprintf(out, " | %s |\n", describe_takers(option).text);
}

void write_markdown(FILE *out) {
    fputs("<!-- Written by `pairwatch reference markdown`. "
          "Edit config/options.c or config/writers/manual.c. -->\n\n"
          "# Commands and options\n\n| Command | What it does |\n|---|---|\n",
          out);
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++) {
        const struct command_description *description = command_describe(command);
        fprintf(out, "| `pairwatch %s ", description->name);
        write_table_cell(description->synopsis, out);
        fprintf(out, "` | %s |\n", description->summary);
    }
    for (size_t i = 0; i < n_options; i++) write_markdown_option(&options[i], out);
    for (const struct topic *topic = topics; topic < topics + COUNT_OF(topics); topic++) {
        fprintf(out, "\n## %s\n", topic->heading);
        for (const char *const *paragraph = topic->paragraphs; *paragraph; paragraph++) {
            fputc('\n', out);
            write_wrapped(*paragraph, "", out);
        }
    }
}

static void write_roff(const char *before, const char *text, const char *after, FILE *out) {
    bool is_typed = false;
    fputs(before, out);
    for (; *text; text++) {
        if (*text == '`')
            fputs((is_typed = !is_typed) ? "\\fB" : "\\fR", out);
        else if (*text == '-')
            fputs("\\-", out);
        else if (*text == '\'')
            fputs("\\(aq", out);
        else
            fputc(*text, out);
    }
    fputs(after, out);
}

static void write_man_option(const struct option *option, FILE *out) {
    if (option->heading) fprintf(out, ".SS %s\n", option->heading);
    write_roff(".TP\n\\fB", describe_usage(option).text, "\\fR\n", out);
    write_roff("", option->help, "\n", out);
    if (describe_range(option).text[0]) fprintf(out, "From %s.\n", describe_range(option).text);
    if (describe_default(option)) write_roff("Default: ", describe_default(option), ".\n", out);
    fprintf(out, "For %s.\n", describe_takers(option).text);
}

static void write_man_command(const struct command_description *command, FILE *out) {
    write_roff(".TP\n\\fB", command->name, "\\fR ", out);
    write_roff("", command->synopsis, "\n", out);
    write_roff("", command->summary, "\n", out);
}

static void write_man_examples(const struct command_description *command, FILE *out) {
    for (size_t i = 0; i < COUNT_OF(command->examples) && command->examples[i]; i++) {
        write_roff(".PP\npairwatch ", command->name, " ", out);
        write_roff("", command->examples[i], "\n", out);
    }
}

void write_man_page(FILE *out) {
    fputs(".TH PAIRWATCH 1 \"\" \"pairwatch " PAIRWATCH_VERSION "\" \"User Commands\"\n"
          ".nh\n.ad l\n"
          ".SH NAME\npairwatch \\- " TAGLINE "\n"
          ".SH SYNOPSIS\n.B pairwatch\n.I COMMAND\n.RI [ OPTION ]...\n.RI [ PATH ]...\n"
          ".SH DESCRIPTION\n"
          "pairwatch counts the distinct peers of every address in captured or live traffic, "
          "within a fixed amount\n"
          "of memory. It reports scans of addresses and ports, floods, and hot addresses, "
          "which many sources\n"
          "reach. Results go to standard output, and all else to standard error.\n"
          ".SH COMMANDS\n",
          out);
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++)
        write_man_command(command_describe(command), out);
    fputs(".SH OPTIONS\n", out);
    for (size_t i = 0; i < n_options; i++) write_man_option(&options[i], out);
    for (const struct topic *topic = topics; topic < topics + COUNT_OF(topics); topic++) {
        fputs(".SH ", out);
        for (const char *at = topic->heading; *at; at++) fputc(toupper((unsigned char)*at), out);
        fputc('\n', out);
        for (const char *const *paragraph = topic->paragraphs; *paragraph; paragraph++)
            write_roff(paragraph == topic->paragraphs ? "" : ".PP\n", *paragraph, "\n", out);
    }
    fputs(".SH EXAMPLES\n", out);
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++)
        write_man_examples(command_describe(command), out);
    fputs(".SH SEE ALSO\n.BR tcpdump (1),\n.BR pcap\\-filter (7)\n", out);
}
