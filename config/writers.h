/* What is written from the table of options. The caller checks `out` for errors. */
#pragma once

#include "config/settings.h"

#include <stdio.h>

/* For COMMAND_NONE, the general help. */
void write_help(enum command command, FILE *out);

/* A configuration file that loads to the same settings, except for secrets, which it leaves out. */
int write_settings(const struct settings *settings, FILE *out, struct error *err);

/* The reference, in each of its forms. None depends on the machine. */
void write_markdown(FILE *out);
void write_man_page(FILE *out);
void write_bash_completion(FILE *out);
void write_commented_ini(FILE *out);
