#include "fleet/folder.h"

#include "base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int prepare(struct folder *folder, const char *parent, const char *name) {
    if (snprintf(folder->path, PATH_MAX, "%s%s%s", parent, name ? "/" : "", name ? name : "") >= PATH_MAX)
        return ENAMETOOLONG;
    int cause = private_folder_prepare(folder->path);
    if (cause != 0) return cause;
    folder->fd = open(folder->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    folder->is_open = folder->fd >= 0;
    return folder->is_open ? 0 : errno;
}

int folder_open(struct folder *folder, const char *parent, const char *name, struct error *err) {
    int cause = prepare(folder, parent, name);
    if (cause == 0) return 0;
    return error_set(err, "%s: cannot keep windows there: %s; %s", folder->path, strerror(cause),
                     folder_remedy(cause));
}

/* Anyone could have made it first. */
static bool make_private_in_shared_folder(const char *path) {
    struct stat status;
    mkdir(path, S_IRWXU);
    return lstat(path, &status) == 0 && S_ISDIR(status.st_mode) && status.st_uid == geteuid() &&
           !(status.st_mode & (S_IRWXG | S_IRWXO));
}

int folder_open_default(struct folder *folder, const struct fleet_settings *fleet, const char *name,
                        const char *option, struct error *err) {
    /* systemd's StateDirectory=, and then the XDG base directories. */
    static const struct {
        const char *variable, *below;
    } places[] = {
        {"STATE_DIRECTORY", ""}, {"XDG_STATE_HOME", "/pairwatch"}, {"HOME", "/.local/state/pairwatch"}};

    char base[PATH_MAX], below[PATH_MAX];
    snprintf(below, sizeof below, "%s_%d/%s", fleet->servers.items[0].host, fleet->servers.items[0].port,
             name);
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const char *value = getenv(places[i].variable);
        if (!value || value[0] != '/') continue;
        snprintf(base, sizeof base, "%.*s%s", (int)strcspn(value, ":"), value, places[i].below);
        int cause = prepare(folder, base, below);
        /* A passing fault must not send this run to another place than the last. */
        if (cause == 0) return 0;
        if (cause == ENOSPC || cause == EDQUOT || cause == EIO) return folder_open(folder, base, below, err);
    }
    snprintf(base, sizeof base, "/var/tmp/pairwatch-%u", geteuid());
    if (make_private_in_shared_folder(base) && prepare(folder, base, below) == 0) return 0;
    return error_set(err, "neither the home folder nor %s can hold windows; name a folder with %s", base,
                     option);
}

void folder_close(struct folder *folder) {
    if (folder->is_open) close(folder->fd);
    folder->is_open = false;
}

int folder_open_file(const struct folder *folder, const char *name) {
    return openat(folder->fd, name, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
}

int folder_put(const struct folder *folder, const char *name, const char *bytes, size_t n_bytes) {
    int cause = private_file_put(folder->path, name, bytes, n_bytes);
    return cause == EEXIST ? 0 : cause;
}

int folder_move(const struct folder *from, const struct folder *to, const char *name) {
    return renameat(from->fd, name, to->fd, name) ? errno : 0;
}

void folder_remove(const struct folder *folder, const char *name) {
    unlinkat(folder->fd, name, 0);
}

int folder_list(const struct folder *folder, int (*visit)(void *context, const char *name), void *context,
                struct error *err) {
    DIR *listing = opendir(folder->path);
    int cause = listing ? 0 : errno;
    for (const struct dirent *entry; listing && cause == 0 && (entry = readdir(listing));)
        cause = visit(context, entry->d_name);
    if (listing) closedir(listing);
    if (cause == 0) return 0;
    return error_set(err, "%s: cannot list it: %s; %s", folder->path, strerror(cause), folder_remedy(cause));
}

const char *folder_remedy(int cause) {
    if (cause == ENOMEM) return "lower --memory";
    return file_lacked_room(cause) ? "make room on its disk" : "check the folder and its permissions";
}

uint64_t file_name_take_number(const char **at, int base) {
    char *end;
    uint64_t number = strtoull(*at, &end, base);
    *at = end + (*end == '_');
    return number;
}
