/* Completion for bash. It needs nothing from the bash-completion package. Where it offers no word, bash
 * completes the names of files. */
#include "config/describe.h"
#include "config/value.h"
#include "config/writers.h"

static void write_value_case(const struct option *option, FILE *out) {
    if (option_is_switch(option)) return;
    fprintf(out, "        --%s", option->name);
    if (option->letter) fprintf(out, " | -%c", option->letter);
    if (option->choices) {
        fputs(") words='", out);
        for (size_t i = 0; option->choices[i]; i++)
            fprintf(out, "%s%s", i > 0 ? " " : "", option->choices[i]);
        fputs("' ;;\n", out);
    } else if (option->type == &interfaces_type) {
        fputs(") words=\"any $(command ls /sys/class/net 2>/dev/null)\" ;;\n", out);
    } else {
        fputs(") return ;;\n", out);
    }
}

static void write_options_case(enum command command, FILE *out) {
    fprintf(out, "            %s) words='", command_describe(command)->name);
    for (const struct option *option = options; option < options + n_options; option++) {
        if (!option_is_taken(option, command)) continue;
        fprintf(out, " --%s", option->name);
        if (option_is_switch(option) && option_is_key(option)) fprintf(out, " --no-%s", option->name);
    }
    fputs("' ;;\n", out);
}

void write_bash_completion(FILE *out) {
    fputs("# shellcheck shell=bash\n"
          "# Completion for pairwatch, written by: pairwatch reference bash\n"
          "_pairwatch() {\n"
          "    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words=\n"
          "    # Bash splits --name=value into three words.\n"
          "    [[ $current == = ]] && current=\n"
          "    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}\n"
          "    case $previous in\n",
          out);
    for (size_t i = 0; i < n_options; i++) write_value_case(&options[i], out);
    fputs("    esac\n"
          "    if [[ -z $words && $COMP_CWORD == 1 ]]; then\n"
          "        words='",
          out);
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++)
        if (!command_describe(command)->is_hidden) fprintf(out, "%s ", command_describe(command)->name);
    fputs("--help --version'\n"
          "    elif [[ -z $words && $current == -* ]]; then\n"
          "        case ${COMP_WORDS[1]} in\n",
          out);
    for (enum command command = COMMAND_NONE + 1; command < N_COMMANDS; command++)
        if (!command_describe(command)->is_hidden) write_options_case(command, out);
    fputs("        esac\n"
          "    fi\n"
          "    mapfile -t COMPREPLY < <(compgen -W \"$words\" -- \"$current\")\n"
          "}\n"
          "complete -o default -F _pairwatch pairwatch\n",
          out);
}
