#include "tests/fleet/support.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

static void count_notice(void *scene, enum notice_kind kind, const char *text) {
    (void)text;
    ((struct scene *)scene)->n_notices[kind]++;
}

void scene_begin(struct scene *scene) {
    *scene = (struct scene){.path = "/tmp/pairwatch-fleet-XXXXXX", .notifier = {count_notice, scene}};
    CU_ASSERT_FATAL(mkdtemp(scene->path) && folder_open(&scene->folder, scene->path, NULL, &scene->err) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void scene_end(struct scene *scene) {
    folder_close(&scene->folder);
    CU_ASSERT(nftw(scene->path, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
}

static int count_file(void *n_files, const char *name) {
    *(size_t *)n_files += name[0] != '.';
    return 0;
}

size_t count_files(const struct folder *folder) {
    size_t n_files = 0;
    CU_ASSERT(folder_list(folder, count_file, &n_files, &(struct error){0}) == 0);
    return n_files;
}

struct envelope envelope_in(const char *sensor, int64_t window, uint64_t n_bytes) {
    int64_t start_seconds = WINDOW_START_SECONDS + 300 * window;
    struct envelope envelope = {
        "", start_seconds, start_seconds + 300, 300, n_bytes ? (uint64_t)start_seconds : 0, n_bytes};
    snprintf(envelope.sensor, sizeof envelope.sensor, "%s", sensor);
    return envelope;
}
