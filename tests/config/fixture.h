/* Settings from a command line, and from files that exist only in memory. */
#pragma once

#include "config/settings.h"

#define WORDS(...) ((const char *const[]){"pairwatch", __VA_ARGS__, NULL})

/* Makes a file for the next load, which forgets it again. Any folder before the name is ignored. */
void given_bytes(const char *name, const void *bytes, size_t n_bytes);
void given_file(const char *name, const char *text);

/* Fails the test if loading fails. The settings last until the next load. */
const struct settings *load(const char *const *words);

/* As `replay -c pairwatch.conf`, with this text in that file. */
const struct settings *load_file(const char *text);

/* Checks that loading fails with a message that holds `part`, and returns the message. */
const char *check_refused(const char *const *words, const char *part);
const char *check_file_refused(const char *text, const char *part);

/* Those of the last load, one a line. */
const char *warnings(void);

/* Checks the members of a set against a text such as "10.0.0.0/8 192.0.2.7". */
void check_members(const struct prefix_set *set, const char *expected);
