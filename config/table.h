/* Addresses from what people export: CSV, TSV, block lists with columns, JSON and JSON lines.
 *
 *   text --(csv.c, json.c)--> cells --(columns.c)--> the columns that are meant --(table.c)--> items
 *
 * A wrong guess changes what is watched. So what could be read in two ways is refused, and what is passed
 * over draws a warning. */
#pragma once

#include "config/value.h"

struct table_request {
    const char *text;
    const char *column; /* What follows the colon in @FILE:COLUMN, or NULL. */
    bool is_list;       /* The text also reads as a plain list, which it is unless it shows itself a table. */
    /* Takes a cell, or an item made of two. The reading's place is its line. */
    int (*add)(struct reading *reading, const char *items, void *context);
    void *context;
};

enum table_outcome { TABLE_FAILED = -1, TABLE_READ, TABLE_IS_NONE };

enum table_outcome table_read(struct reading *reading, const struct table_request *request);

/* The length of the word at `text` if it was meant as an address, prefix or range, valid or not; else 0. */
size_t table_address_length(const char *text);
