/* Text files, however they were saved. */
#pragma once

#include "base/error.h"
#include "config/pool.h"

#include <stdio.h>

enum { TEXT_FILE_MAX_MIB = 64 };

/* Opens a file for reading, or sets errno and returns NULL. Settings reach the file system only through one
 * of these, so that a reload can refuse a pipe, and a fuzzer can stand in for every file. */
typedef FILE *file_opener(const char *path);

/* Reads and closes `file`, which may be the NULL of a file_opener. It may hold UTF-8, UTF-16 or UTF-32, with
 * or without a byte-order mark, or a code page that extends ASCII.
 * The text is UTF-8 (other bytes of a code page stay), lines end in '\n', typographic spaces and quotes are
 * plain ones (but for the quotes in JSON), and invisible characters are gone. */
int text_read(char **text, FILE *file, const char *path, struct pool *pool, struct error *err);

/* Returns how many bytes are left of the first `length` without the white space at their end. */
size_t text_trimmed_length(const char *text, size_t length);

#define WHITE_SPACE " \t\r\n"
#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
