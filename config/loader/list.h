/* The syntax of a list, which is the same on the command line, in a configuration file and in an @FILE. */
#pragma once

#include "config/value.h"

struct list_counts {
    size_t n_items;
    bool said_none;
};

/* Hands each item of `text`, and of the files that it names, to the option's type, and adds to `counts`. */
int list_read(struct reading *reading, const char *text, void *field, struct list_counts *counts);
