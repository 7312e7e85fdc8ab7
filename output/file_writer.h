/* Keeps a file up to date from a thread of its own, so that a slow disk holds up nobody. Requests that come
 * during a write make one more write. The notifier hears once when writes begin to fail, and once when that
 * ends.
 * Threads: file_writer_is_up() from any; all else from one at a time. */
#pragma once

#include "base/buffer.h"
#include "config/settings.h"

struct file_content {
    const char *noun, *option;                         /* For messages: "the page" and "--html". */
    void (*render)(void *context, struct buffer *out); /* Called on the writer's thread. */
    void *context;
};

struct file_writer;

/* Sets the path, which is NULL for no file, and creates the writer if `*out` is NULL. It fails, and
 * changes nothing, if the file could not be written or is one of the inputs. */
int file_writer_configure(struct file_writer *_Atomic *out, struct file_content content, const char *path,
                          const struct settings *settings, const struct notifier *notifier,
                          struct error *err);

/* The writer may be NULL in these three. */
void file_writer_request(struct file_writer *writer);

/* False from a failure until the next success, and while a write has stalled. */
bool file_writer_is_up(struct file_writer *writer);

/* Waits for the last request. `live` and `collect` give up on a write that has stalled. */
void file_writer_close(struct file_writer *writer);
