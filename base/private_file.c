#include "base/private_file.h"

#include "base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define DRAFT_PREFIX ".pairwatch-draft-"

static int join(char path[static PATH_MAX], const char *folder, const char *name) {
    return snprintf(path, PATH_MAX, "%s/%s", folder, name) < PATH_MAX ? 0 : ENAMETOOLONG;
}

bool private_draft_has_name(const char *name) {
    return strncmp(name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)) == 0;
}

/* The lock shows that the writer is running. If a clean-up removes the draft before it is locked, retry. */
int private_draft_begin(struct private_draft *draft, const char *folder) {
    draft->folder = folder;
    for (;;) {
        if (join(draft->path, folder, DRAFT_PREFIX "XXXXXX")) return ENAMETOOLONG;
        draft->fd = mkostemp(draft->path, O_CLOEXEC);
        if (draft->fd < 0) return errno;
        struct stat status;
        if (flock(draft->fd, LOCK_EX) || fstat(draft->fd, &status) || status.st_nlink > 0) return 0;
        close(draft->fd);
    }
}

void private_draft_abandon(struct private_draft *draft) {
    unlink(draft->path);
    close(draft->fd);
}

int private_draft_publish(struct private_draft *draft, const char *name) {
    char path[PATH_MAX];
    int cause = join(path, draft->folder, name);
    if (cause == 0 && fsync(draft->fd)) cause = errno;
    if (cause == 0 && renameat2(AT_FDCWD, draft->path, AT_FDCWD, path, RENAME_NOREPLACE) == 0) {
        close(draft->fd);
        return 0;
    }
    if (cause == 0) cause = errno;
    if (cause == EINVAL || cause == ENOSYS) cause = link(draft->path, path) ? errno : 0; /* As on NFS. */
    private_draft_abandon(draft);
    return cause;
}

int private_file_put(const char *folder, const char *name, const char *bytes, size_t n_bytes) {
    struct private_draft draft;
    int cause = private_draft_begin(&draft, folder);
    if (cause != 0) return cause;
    cause = file_write_all(draft.fd, bytes, n_bytes);
    if (cause == 0) return private_draft_publish(&draft, name);
    private_draft_abandon(&draft);
    return cause;
}

int private_folder_make(const char *folder, const char *user) {
    const struct passwd *owner = user && geteuid() == 0 ? getpwnam(user) : NULL;
    char path[PATH_MAX];
    if (join(path, folder, "")) return ENAMETOOLONG;
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(path, S_IRWXU) ? errno != EEXIST : owner && lchown(path, owner->pw_uid, owner->pw_gid))
            return errno;
        *slash = '/';
    }
    return 0;
}

static void remove_stale_drafts(const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing) return;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        if (!private_draft_has_name(entry->d_name)) continue;
        int fd = openat(dirfd(listing), entry->d_name, O_RDWR | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
        if (fd < 0) continue;
        if (flock(fd, LOCK_EX | LOCK_NB) == 0) unlinkat(dirfd(listing), entry->d_name, 0);
        close(fd);
    }
    closedir(listing);
}

int private_folder_prepare(const char *folder) {
    int cause = private_folder_make(folder, NULL);
    if (cause != 0) return cause;
    remove_stale_drafts(folder);
    struct private_draft trial;
    cause = private_draft_begin(&trial, folder);
    if (cause == 0) private_draft_abandon(&trial);
    return cause;
}

int private_folder_sync(const char *folder) {
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) return errno;
    int cause = fsync(fd) ? errno : 0;
    close(fd);
    return cause;
}
