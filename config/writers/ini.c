/* Configuration files: the settings in force, and the commented one to start from. */
#include "config/describe.h"
#include "config/value.h"
#include "config/writers.h"
#include "config/writers/prose.h"

#include <stdlib.h>
#include <string.h>

/* Sets `text` to NULL if there is no such value. The caller frees it. */
static int format_value(const struct value *value, char **text, struct error *err) {
    size_t length;
    *text = NULL;
    FILE *memory = open_memstream(text, &length);
    bool exists = memory && value->option->type->write(value, memory);
    bool failed = !memory || fclose(memory) != 0;
    if (failed || !exists) {
        free(*text);
        *text = NULL;
    }
    return failed ? error_set(err, "out of memory while printing the settings") : 0;
}

static void write_quoted_if_needed(const char *text, FILE *out) {
    size_t length = strlen(text);
    if (!strpbrk(text, "#;") && !strchr("\"' ", text[0]) && text[length - 1] != ' ') {
        fputs(text, out);
        return;
    }
    fputc('"', out);
    for (; *text; text++) {
        if (*text == '"') fputc('"', out);
        fputc(*text, out);
    }
    fputc('"', out);
}

/* A long list takes several lines with the same key, which add up. */
static int write_list(struct value value, const char *lead, FILE *out, struct error *err) {
    size_t n_columns = 0;
    for (;; value.index++) {
        char *item;
        if (format_value(&value, &item, err)) return -1;
        if (!item) break;
        if (value.option->type->is_one_a_value) {
            fprintf(out, "%s%s", value.index > 0 ? "\n" : "", lead);
            write_quoted_if_needed(item, out);
        } else if (n_columns > 0 && n_columns + strlen(", ") + strlen(item) <= LINE_COLUMNS) {
            fprintf(out, ", %s", item);
            n_columns += strlen(", ") + strlen(item);
        } else {
            fprintf(out, "%s%s%s", n_columns > 0 ? "\n" : "", lead, item);
            n_columns = strlen(lead) + strlen(item);
        }
        free(item);
    }
    if (value.index == 0) fprintf(out, "%snone", lead);
    return 0;
}

static int write_scalar(struct value value, const char *lead, FILE *out, struct error *err) {
    char *text;
    if (format_value(&value, &text, err)) return -1;
    fputs(lead, out);
    write_quoted_if_needed(text ? text : "none", out);
    free(text);
    return 0;
}

static bool has_credentials(const struct endpoint_list *servers) {
    for (size_t i = 0; i < servers->n; i++)
        if (strcmp(servers->items[i].secret_url, servers->items[i].name)) return true;
    return false;
}

static int write_setting(const struct settings *settings, const struct option *option, FILE *out,
                         struct error *err) {
    struct value value = {.option = option, .field = (const char *)settings + option->offset};
    if (option->type == &seed_type) {
        fprintf(out, "# seed: %s\n",
                settings_given(settings, value.field) ? "set, and not shown" : option->default_rule);
        return 0;
    }
    bool is_threshold =
        value.field == &settings->detect.scanner_threshold || value.field == &settings->detect.hot_threshold;
    if (is_threshold && settings->detect.gamma > 0) {
        fprintf(out, "# %s: follows from gamma and epsilon\n", option->name);
        return 0;
    }
    char lead[64];
    snprintf(lead, sizeof lead, "%s%s = ", settings_given(settings, value.field) ? "" : "# ", option->name);
    if (option->type->is_list ? write_list(value, lead, out, err) : write_scalar(value, lead, out, err))
        return -1;
    if (option->type == &servers_type && has_credentials(value.field))
        fputs("  # credentials not shown", out);
    fputc('\n', out);
    return 0;
}

int write_settings(const struct settings *settings, FILE *out, struct error *err) {
    fputs("# The settings in force. Those behind a # are defaults.\n", out);
    for (const struct option *option = options; option < options + n_options; option++) {
        if (option->section) fprintf(out, "\n[%s]\n", option->section);
        if (option_is_key(option) && write_setting(settings, option, out, err)) return -1;
    }
    return 0;
}

void write_commented_ini(FILE *out) {
    fputs("# Settings for pairwatch, read with -c FILE. "
          "Each key is also an option, and the command line wins.\n"
          "# A command ignores the keys that it does not take. Sections only group keys.\n"
          "# Check this file with: pairwatch check-config FILE\n",
          out);
    for (const struct option *option = options; option < options + n_options; option++) {
        if (!option_is_key(option)) continue;
        if (option->section) fprintf(out, "\n[%s]\n", option->section);
        fputs("\n# ", out);
        write_wrapped(option->help, "# ", out);
        fprintf(out, "# For %s.", describe_takers(option).text);
        if (option->default_rule) fprintf(out, " Default: %s.", option->default_rule);
        fprintf(out, "\n#%s = %s\n", option->name,
                option->default_text ? option->default_text : describe_value(option).text);
    }
}
