#include "config/loader/seed.h"

#include "base/private_file.h"
#include "config/quantity.h"
#include "config/text.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

/* "pairwatc". Snapshots that were made under it merge only with others that were: it must never change. */
#define FIXED_SEED UINT64_C(0x7061697277617463)

static int draw_seed(uint64_t *seed, struct error *err) {
    if (getentropy(seed, sizeof *seed) == 0) return 0;
    return error_set(err, "cannot draw a random seed: %s; give one with --seed-file", strerror(errno));
}

static int read_seed_file(const char *path, uint64_t *seed, struct error *err) {
    struct pool pool = {0};
    char *text;
    int result = text_read(&text, fopen(path, "re"), path, &pool, err);
    if (result == 0) {
        text[text_trimmed_length(text, strlen(text))] = '\0';
        if (!seed_parse(text + strspn(text, WHITE_SPACE), seed))
            result = error_set(err,
                               "%s: not a seed, which is one whole number below 2^64; "
                               "copy the right file here, or remove this one to have a new seed made",
                               path);
    }
    pool_free(&pool);
    return result;
}

/* link() replaces no file, so two programs that start at once both end up with the first one's seed. FAT has
 * no links, and refuses with EPERM. */
static bool put_in_place(const char *draft, const char *path) {
    return link(draft, path) == 0 || errno == EEXIST || (errno == EPERM && rename(draft, path) == 0);
}

/* The file appears whole or not at all. */
static int create_seed_file(const char *path, struct error *err) {
    uint64_t seed;
    if (draw_seed(&seed, err)) return -1;
    char draft[PATH_MAX + sizeof ".XXXXXX"];
    snprintf(draft, sizeof draft, "%s.XXXXXX", path);
    int descriptor = mkostemp(draft, O_CLOEXEC); /* With mode 0600. */
    int result = 0;
    if (descriptor < 0 || dprintf(descriptor, "%" PRIu64 "\n", seed) < 0 || fsync(descriptor) ||
        !put_in_place(draft, path))
        result =
            error_set(err, "%s: cannot create the seed file: %s; check its folder", path, strerror(errno));
    if (descriptor >= 0) {
        close(descriptor);
        unlink(draft);
    }
    return result;
}

static int use_seed_file(struct settings *settings, const char *path, const struct notifier *notifier,
                         struct error *err) {
    struct stat status;
    if (stat(path, &status) == 0) {
        if (S_ISREG(status.st_mode) && status.st_mode & S_IROTH)
            notify(notifier, NOTICE_WARNING, "%s: every user can read this seed; run chmod 600 on it", path);
    } else if (errno == ENOENT && settings->command == COMMAND_CHECK_CONFIG) {
        notify(notifier, NOTICE_INFO, "%s does not exist yet; the first run will create it", path);
        return 0;
    } else if (errno == ENOENT && settings->command != COMMAND_MERGE &&
               settings->command != COMMAND_EXPLAIN) {
        /* No snapshot has a new seed, so those two make none. */
        if (create_seed_file(path, err)) return -1;
        notify(notifier, NOTICE_INFO, "created %s with a new seed", path);
    }
    return read_seed_file(path, &settings->detect.seed, err);
}

static int keep_seed_with_snapshots(struct settings *settings, const struct notifier *notifier,
                                    struct error *err) {
    int cause = private_folder_make(settings->fleet.snapshot_dir, settings->live.user);
    if (cause)
        return error_set(err, "%s: cannot create the snapshot folder: %s; check the folder above it",
                         settings->fleet.snapshot_dir, strerror(cause));
    char *path;
    if (asprintf(&path, "%s/%s", settings->fleet.snapshot_dir, SNAPSHOT_SEED_NAME) < 0)
        return error_set(err, "out of memory while reading the seed");
    int result = use_seed_file(settings, path, notifier, err);
    free(path);
    return result;
}

int seed_resolve(struct settings *settings, const struct notifier *notifier, struct error *err) {
    if (settings->seed_path) return use_seed_file(settings, settings->seed_path, notifier, err);
    if (settings_given(settings, &settings->detect.seed)) return 0;
    if (settings->command != COMMAND_LIVE) {
        settings->detect.seed = FIXED_SEED;
        return 0;
    }
    if (settings->fleet.snapshot_dir) return keep_seed_with_snapshots(settings, notifier, err);
    return draw_seed(&settings->detect.seed, err);
}
