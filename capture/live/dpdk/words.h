/* Splits a command line at blanks as a shell does, minding quotes and backslashes. Nothing is expanded. */
#pragma once

#include "base/error.h"

/* Gives an array that ends with NULL. It and the words are one block, which the caller frees. */
int words_split(char ***out, size_t *n_words, const char *line, struct error *err);
