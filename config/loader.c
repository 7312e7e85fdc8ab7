/* The parts of loading that use the system: opening files, compiling the filter and choosing the seed. */
#include "config/loader.h"

#include "config/loader/seed.h"
#include "config/loader/steps.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static FILE *open_file(const char *path) {
    if (strcmp(path, "-")) return fopen(path, "re");
    int descriptor = dup(STDIN_FILENO);
    return descriptor < 0 ? NULL : fdopen(descriptor, "r");
}

/* A pipe that was read to its end would now give an empty configuration, or block. */
static FILE *open_file_again(const char *path) {
    struct stat status;
    if (strcmp(path, "-") && (stat(path, &status) || !S_ISFIFO(status.st_mode))) return fopen(path, "re");
    errno = ESPIPE;
    return NULL;
}

static enum filter_place place_of_filter(const struct settings *settings) {
    if (settings->command != COMMAND_LIVE && settings->command != COMMAND_CHECK_CONFIG)
        return FILTER_ON_FILES;
    return settings->live.dpdk_arguments ? FILTER_ON_ETHERNET : FILTER_IN_KERNEL;
}

static int check_filter(const struct settings *settings, struct error *err) {
    if (!settings->decode.filter ||
        filter_check(settings->decode.filter, place_of_filter(settings), err) == 0)
        return 0;
    const struct place *place = &origin_of(settings, OPTION_OF(decode.filter))->place;
    struct error cause = *err;
    return place->file ? error_set(err, "%s:%u: %s", place->file, place->line, cause.text) : -1;
}

static int fail_at(const struct settings *settings, const struct option *option, const char *cause,
                   struct error *err) {
    struct reading reading = {.option = option, .place = origin_of(settings, option)->place, .err = err};
    return reading_fail(&reading, "%s", cause);
}

static int open_geo(struct settings *settings, struct error *err) {
    struct response_settings *response = &settings->response;
    struct error cause;
    if (response->geo_paths.n == 0 ||
        geo_open(&response->geo, response->geo_paths.items, response->geo_paths.n, &cause) == 0)
        return 0;
    return fail_at(settings, OPTION_OF(response.geo_paths), cause.text, err);
}

static int check_program(const struct settings *settings, struct error *err) {
    const char *path = settings->response.program_path;
    struct stat status;
    struct error cause;
    if (!path) return 0;
    if (stat(path, &status) != 0)
        error_set(&cause, "%s: %s; give the path of a program, without arguments", path, strerror(errno));
    else if (!S_ISREG(status.st_mode) || access(path, X_OK) != 0)
        error_set(&cause, "%s: cannot be run; name a program, and allow that with chmod +x", path);
    else
        return 0;
    return fail_at(settings, OPTION_OF(response.program_path), cause.text, err);
}

static int check_and_open(struct settings *settings, struct error *err) {
    return check_filter(settings, err) || check_program(settings, err) || open_geo(settings, err) ? -1 : 0;
}

int settings_load(struct settings **out, int argc, char *const *argv, const struct notifier *notifier,
                  struct error *err) {
    struct settings *settings;
    if (settings_parse(&settings, argc, argv, open_file, notifier, err)) return -1;
    bool will_run = !settings->wants_help && !settings->wants_version;
    if (will_run && (check_and_open(settings, err) || seed_resolve(settings, notifier, err))) {
        settings_free(settings);
        return -1;
    }
    *out = settings;
    return 0;
}

int settings_reload(struct settings **out, const struct settings *current, const struct notifier *notifier,
                    struct error *err) {
    struct settings *settings;
    if (settings_parse(&settings, current->store->argc, current->store->argv, open_file_again, notifier, err))
        return -1;
    if (check_and_open(settings, err)) {
        settings_free(settings);
        return -1;
    }
    settings->detect.seed = current->detect.seed;
    *out = settings;
    return 0;
}
