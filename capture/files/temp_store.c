#include "capture/files/temp_store.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *folder(void) {
    const char *chosen = getenv("TMPDIR");
    return chosen && *chosen ? chosen : "/tmp";
}

static int fail(int cause, struct error *err) {
    return error_set(err,
                     "too many compressed files overlap to unpack in memory, "
                     "and a temporary file in %s failed: %s; set TMPDIR to a folder with room",
                     folder(), strerror(cause));
}

static int open_temp_store(struct temp_store *temp_store, struct error *err) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/pairwatch-XXXXXX", folder());
    temp_store->fd = mkostemp(path, O_CLOEXEC);
    if (temp_store->fd < 0) return fail(errno, err);
    unlink(path);
    temp_store->is_open = true;
    return 0;
}

void temp_store_close(struct temp_store *temp_store) {
    if (temp_store->is_open) close(temp_store->fd);
}

struct stretch stretch_begin(struct temp_store *temp_store) {
    return (struct stretch){temp_store, temp_store->size_bytes, temp_store->size_bytes,
                            temp_store->size_bytes};
}

int stretch_write(struct stretch *stretch, const uint8_t *bytes, size_t n_bytes, struct error *err) {
    struct temp_store *temp_store = stretch->temp_store;
    for (size_t done_bytes = 0; done_bytes < n_bytes;) {
        if (!temp_store->is_open && open_temp_store(temp_store, err)) return -1;
        ssize_t written = write(temp_store->fd, bytes + done_bytes, n_bytes - done_bytes);
        if (written < 0) return fail(errno, err);
        done_bytes += (size_t)written;
        stretch->end = temp_store->size_bytes += (size_t)written;
    }
    return 0;
}

int stretch_read(struct stretch *stretch, uint8_t *into, size_t n_bytes, size_t *n_read, struct error *err) {
    *n_read = 0;
    n_bytes = MIN_OF(n_bytes, stretch->end - stretch->next);
    if (n_bytes == 0) return 0;
    ssize_t got = pread(stretch->temp_store->fd, into, n_bytes, (off_t)stretch->next);
    if (got != (ssize_t)n_bytes) return fail(got < 0 ? errno : EIO, err);
    stretch->next += n_bytes;
    *n_read = n_bytes;
    return 0;
}

/* Where the file system cannot do this, the space comes back when the temp store is closed. */
void stretch_discard(const struct stretch *stretch) {
    if (stretch->end > stretch->start)
        fallocate(stretch->temp_store->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)stretch->start,
                  (off_t)(stretch->end - stretch->start));
}
