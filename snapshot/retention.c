#include "snapshot/retention.h"

#include "snapshot/format/header.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static bool is_expired(int folder_fd, const char *name, const char *sensor, int64_t before_seconds) {
    int fd = openat(folder_fd, name, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0) return false;
    struct snapshot_header header;
    bool is_snapshot = snapshot_header_peek(&header, fd);
    close(fd);
    if (!is_snapshot) return false;

    char own_name[SNAPSHOT_NAME_BYTES];
    snapshot_header_name(&header, own_name);
    return header.end_seconds <= before_seconds && !strcmp(header.sensor, sensor) && !strcmp(name, own_name);
}

int retention_delete_expired(const char *folder, const char *sensor, int64_t before_seconds,
                             struct error *err) {
    /* Names sort by time, so the young ones need not be opened. */
    char first_young[SNAPSHOT_NAME_BYTES];
    snapshot_header_name(&(struct snapshot_header){.start_seconds = before_seconds, .length_seconds = 1},
                         first_young);

    DIR *listing = opendir(folder);
    int cause = listing ? 0 : errno;
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        const char *name = entry->d_name;
        if (strcmp(name, first_young) < 0 && strstr(name, SNAPSHOT_SUFFIX) &&
            is_expired(dirfd(listing), name, sensor, before_seconds) && unlinkat(dirfd(listing), name, 0) &&
            errno != ENOENT)
            cause = errno;
    }
    if (listing) closedir(listing);
    if (cause == 0) return 0;
    return error_set(err, "%s: cannot delete old snapshots: %s; check its permissions", folder,
                     strerror(cause));
}
