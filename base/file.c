#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DRAFT_NAME_TRIES = 100 };

int file_write_all(int fd, const char *bytes, size_t n_bytes) {
    for (size_t done = 0; done < n_bytes;) {
        ssize_t written = write(fd, bytes + done, n_bytes - done);
        if (written >= 0)
            done += (size_t)written;
        else if (errno == EAGAIN)
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

struct draft {
    int fd;
    char path[PATH_MAX], final_path[PATH_MAX];
};

/* Unlike mkstemp(), this gives the user's usual permissions. */
static int draft_open(struct draft *draft, const char *path) {
    if (strlen(path) >= PATH_MAX) return ENAMETOOLONG;
    if (!realpath(path, draft->final_path)) {
        if (errno != ENOENT) return errno;
        memcpy(draft->final_path, path, strlen(path) + 1);
    }
    const char *slash = strrchr(draft->final_path, '/');
    int folder_length = slash ? (int)(slash + 1 - draft->final_path) : 0;
    for (int i = 0; i < DRAFT_NAME_TRIES; i++) {
        if (snprintf(draft->path, PATH_MAX, "%.*s.pairwatch-%d-%d.tmp", folder_length, draft->final_path,
                     (int)getpid(), i) >= PATH_MAX)
            return ENAMETOOLONG;
        draft->fd = open(draft->path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
        if (draft->fd >= 0) return 0;
        if (errno != EEXIST) break;
    }
    return errno;
}

static int write_and_close(int fd, const char *bytes, size_t n_bytes) {
    int cause = file_write_all(fd, bytes, n_bytes);
    return close(fd) != 0 && cause == 0 ? errno : cause;
}

int file_replace(const char *path, const char *bytes, size_t n_bytes) {
    struct stat old;
    bool exists = stat(path, &old) == 0;
    if (exists && !S_ISREG(old.st_mode)) {
        int fd = open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY);
        return fd < 0 ? errno : write_and_close(fd, bytes, n_bytes);
    }
    struct draft draft = {.fd = -1};
    int cause = draft_open(&draft, path);
    if (cause != 0) return cause;
    if (exists) fchmod(draft.fd, old.st_mode & ACCESSPERMS); /* Some file systems have no permissions. */
    cause = write_and_close(draft.fd, bytes, n_bytes);
    if (cause == 0 && rename(draft.path, draft.final_path) != 0) cause = errno;
    if (cause != 0) unlink(draft.path);
    return cause;
}

int file_check_replaceable(const char *path) {
    struct stat old;
    if (stat(path, &old) == 0) {
        if (S_ISDIR(old.st_mode)) return EISDIR;
        if (access(path, W_OK) != 0) return errno;
        if (!S_ISREG(old.st_mode)) return 0;
    }
    struct draft draft = {.fd = -1};
    int cause = draft_open(&draft, path);
    if (cause != 0) return cause;
    close(draft.fd);
    unlink(draft.path);
    return 0;
}

bool file_lacked_room(int cause) {
    return cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
}
