/* Writing files so that no reader sees half of one. A failure is an errno value, for the caller to word.
 * Threads: any. */
#pragma once

#include "base/common.h"

/* Goes on after a signal, and waits for a descriptor that does not block. */
int file_write_all(int fd, const char *bytes, size_t n_bytes);

/* Writes a new file beside `path` and renames it, so a failure leaves the old one. The old file's permissions
 * carry over, and a symbolic link is followed. A device or a pipe is written in place. */
int file_replace(const char *path, const char *bytes, size_t n_bytes);

/* Whether file_replace() could start. Changes nothing. */
int file_check_replaceable(const char *path);

/* Whether making room would cure that failure. */
bool file_lacked_room(int cause);
