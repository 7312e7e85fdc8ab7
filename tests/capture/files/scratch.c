#include "tests/capture/files/scratch.h"

#include "tests/support/test.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static char scratch_folder[64];

struct scratch_path scratch_path(const char *name) {
    if (!scratch_folder[0]) {
        snprintf(scratch_folder, sizeof scratch_folder, "/tmp/pairwatch-test-XXXXXX");
        if (!mkdtemp(scratch_folder)) abort();
    }
    struct scratch_path path;
    snprintf(path.text, sizeof path.text, "%s/%s", scratch_folder, name);
    return path;
}

struct scratch_path scratch_write(const char *name, const void *bytes, size_t n_bytes) {
    struct scratch_path path = scratch_path(name);
    int fd = open(path.text, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (fd < 0 || write(fd, bytes, n_bytes) != (ssize_t)n_bytes || close(fd)) abort();
    return path;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void scratch_remove(void) {
    CU_ASSERT_EQUAL(nftw(scratch_folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
    scratch_folder[0] = '\0';
}

int scratch_in_memory(const void *bytes, size_t n_bytes) {
    int fd = memfd_create("sample", MFD_CLOEXEC);
    if (fd < 0 || pwrite(fd, bytes, n_bytes, 0) != (ssize_t)n_bytes) abort();
    return fd;
}
