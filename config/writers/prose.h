/* The running text of the help, the manual and the configuration files. */
#pragma once

#include <stdio.h>

enum { LINE_COLUMNS = 100 };

#define TAGLINE "find scans and floods in network traffic"

/* Writes words and a line end, within LINE_COLUMNS. The first line is already as wide as `margin`, which
 * starts each of the others. */
void write_wrapped(const char *text, const char *margin, FILE *out);
