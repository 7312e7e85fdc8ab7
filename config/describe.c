#include "config/describe.h"

#include "config/quantity.h"
#include "config/value.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

PRINTF_LIKE(2, 3) static void append(struct option_text *out, const char *format, ...) {
    size_t length = strlen(out->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(out->text + length, sizeof out->text - length, format, arguments);
    va_end(arguments);
}

struct option_text describe_value(const struct option *option) {
    struct option_text out = {""};
    if (option->placeholder)
        append(&out, "%s", option->placeholder);
    else
        for (size_t i = 0; option->choices && option->choices[i]; i++)
            append(&out, "%s%s", i > 0 ? "|" : "", option->choices[i]);
    return out;
}

struct option_text describe_usage(const struct option *option) {
    struct option_text out = {""};
    if (option->letter) append(&out, "-%c, ", option->letter);
    if (!option_is_switch(option))
        append(&out, "--%s %s", option->name, describe_value(option).text);
    else if (option->default_text && !strcmp(option->default_text, "on"))
        append(&out, "--%s, --no-%s", option->name, option->name);
    else
        append(&out, "--%s", option->name);
    return out;
}

const char *describe_default(const struct option *option) {
    return option->default_text ? option->default_text : option->default_rule;
}

struct option_text describe_range(const struct option *option) {
    struct option_text out = {""};
    if (option->type == &size_type)
        append(&out, "%s to %s", size_format(option->min).text, size_format(option->max).text);
    else if (option->type == &count_type && option->max < UINT32_MAX)
        append(&out, "%s to %s", count_format(option->min).text, count_format(option->max).text);
    return out;
}

struct option_text describe_takers(const struct option *option) {
    struct option_text out = {""};
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++) {
        if (!(option->commands & TAKEN_BY(command))) continue;
        bool is_last = option->commands < TAKEN_BY(command + 1);
        append(&out, "%s%s", !out.text[0] ? "" : is_last ? " and " : ", ", command_describe(command)->name);
    }
    return out;
}
