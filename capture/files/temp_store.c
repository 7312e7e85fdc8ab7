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

static int open_temp_store(struct temp_store *store, struct error *err) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/pairwatch-XXXXXX", folder());
    store->fd = mkostemp(path, O_CLOEXEC);
    if (store->fd < 0) return fail(errno, err);
    unlink(path);
    store->is_open = true;
    return 0;
}

void temp_store_close(struct temp_store *store) {
    if (store->is_open) close(store->fd);
}

struct temp_extent temp_extent_begin(struct temp_store *store) {
    return (struct temp_extent){store, store->size_bytes, store->size_bytes, store->size_bytes};
}

int temp_extent_write(struct temp_extent *extent, const uint8_t *bytes, size_t n_bytes, struct error *err) {
    struct temp_store *store = extent->store;
    for (size_t done_bytes = 0; done_bytes < n_bytes;) {
        if (!store->is_open && open_temp_store(store, err)) return -1;
        ssize_t written = write(store->fd, bytes + done_bytes, n_bytes - done_bytes);
        if (written < 0) return fail(errno, err);
        done_bytes += (size_t)written;
        extent->end = store->size_bytes += (size_t)written;
    }
    return 0;
}

int temp_extent_read(struct temp_extent *extent, uint8_t *into, size_t n_bytes, size_t *n_read,
                     struct error *err) {
    *n_read = 0;
    n_bytes = MIN_OF(n_bytes, extent->end - extent->next);
    if (n_bytes == 0) return 0;
    ssize_t got = pread(extent->store->fd, into, n_bytes, (off_t)extent->next);
    if (got != (ssize_t)n_bytes) return fail(got < 0 ? errno : EIO, err);
    extent->next += n_bytes;
    *n_read = n_bytes;
    return 0;
}

/* Where the file system cannot do this, the space comes back when the store is closed. */
void temp_extent_discard(const struct temp_extent *extent) {
    if (extent->end > extent->start)
        fallocate(extent->store->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)extent->start,
                  (off_t)(extent->end - extent->start));
}
