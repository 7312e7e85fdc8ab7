#include "output/evidence/folder.h"

#include "base/private_file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static int compare_names(const void *a, const void *b) {
    return strcmp(((const struct evidence_file *)a)->name.text, ((const struct evidence_file *)b)->name.text);
}

static int add_file(struct evidence_folder *folder, const char *name, uint64_t n_bytes) {
    struct evidence_file file = {.n_bytes = n_bytes};
    memcpy(file.name.text, name, strlen(name) + 1);
    if (ARRAY_PUSH(&folder->files, file)) return ENOMEM;
    folder->n_bytes += n_bytes;
    return 0;
}

int evidence_folder_scan(struct evidence_folder *folder) {
    int cause = private_folder_prepare(folder->path);
    DIR *listing = cause ? NULL : opendir(folder->path);
    if (!listing) return cause ? cause : errno;
    folder->files.n = folder->n_bytes = 0;
    for (const struct dirent *entry; !cause && (entry = readdir(listing));) {
        struct stat status;
        if (evidence_name_is_valid(entry->d_name) &&
            fstatat(dirfd(listing), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
            S_ISREG(status.st_mode))
            cause = add_file(folder, entry->d_name, (uint64_t)status.st_size);
    }
    closedir(listing);
    ARRAY_SORT(&folder->files, compare_names);
    return cause;
}

static int make_room(struct evidence_folder *folder, uint64_t n_bytes) {
    size_t n_deleted = 0;
    int cause = 0;
    while (n_deleted < folder->files.n && (folder->files.n - n_deleted >= EVIDENCE_FILES_MAX ||
                                           folder->n_bytes + n_bytes > folder->bytes_max)) {
        const struct evidence_file *oldest = &folder->files.items[n_deleted];
        char path[sizeof folder->path + sizeof oldest->name];
        snprintf(path, sizeof path, "%s/%s", folder->path, oldest->name.text);
        cause = unlink(path) && errno != ENOENT ? errno : 0;
        if (cause) break;
        folder->n_bytes -= oldest->n_bytes;
        n_deleted++;
    }
    folder->files.n -= n_deleted;
    if (n_deleted)
        memmove(folder->files.items, folder->files.items + n_deleted,
                folder->files.n * sizeof *folder->files.items);
    return cause;
}

int evidence_folder_put(struct evidence_folder *folder, const struct evidence_name *name,
                        const struct buffer *content) {
    int cause = content->failed ? ENOMEM : make_room(folder, content->length);
    if (!cause) cause = private_file_put(folder->path, name->text, content->bytes, content->length);
    return cause ? cause : add_file(folder, name->text, content->length);
}
