#include "base/units.h"
#include "cli/commands.h"
#include "snapshot/shared_report.h"

#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* In a row this full, collisions add more error than the noise does. */
#define CROWDED_DENSITY 0.5

struct sharing {
    struct share_secret secret;
    struct shared_report report;
    uint64_t n_windows, n_scanners;
};

static void mark_scanners(void *context, const struct report *report) {
    struct sharing *sharing = context;
    sharing->n_windows++;
    for (size_t i = 0; i < report->n_findings && report->findings[i].type == FINDING_SCANNER; i++) {
        response_mark(&sharing->report.row, sharing->secret.salt, &report->findings[i].address);
        sharing->n_scanners += report->findings[i].is_new;
    }
}

/* The folder that a path names, or that holds the file. NULL for want of memory. */
static char *folder_of(const char *path) {
    struct stat status;
    char *copy = strdup(path);
    if (!copy || (stat(path, &status) == 0 && S_ISDIR(status.st_mode))) return copy;
    char *folder = strdup(dirname(copy));
    free(copy);
    return folder;
}

static int settle_secret(struct share_secret *secret, const struct settings *settings, struct error *err) {
    const struct text_list *paths = &settings->paths;
    char **folders = calloc(paths->n, sizeof *folders);
    size_t n_folders = 0;
    while (folders && n_folders < paths->n && (folders[n_folders] = folder_of(paths->items[n_folders])))
        n_folders++;
    int status = n_folders < paths->n
                     ? error_set(err, "out of memory for the list of folders; name fewer")
                     : share_secret_load_or_create(secret, response_flip_chance(settings->fleet.privacy),
                                                   (const char *const *)folders, n_folders, err);
    while (n_folders > 0) free(folders[--n_folders]);
    free(folders);
    return status;
}

/* NULL for standard output. */
static const char *report_path(const struct settings *settings) {
    return strcmp(settings->fleet.share_path, "-") ? settings->fleet.share_path : NULL;
}

static enum exit_status share(const struct archive *archive, const struct settings *settings) {
    struct sharing sharing = {.report.ipv6_prefix = archive->model.params.ipv6_prefix};
    struct merger_job job = {.settings = settings,
                             .model = &archive->model,
                             .observe = mark_scanners,
                             .context = &sharing,
                             .notifier = &messages};
    struct merger *merger;
    struct error err;
    if (settle_secret(&sharing.secret, settings, &err) || merger_create(&merger, &job, &err))
        return messages_fail(&err);
    archive_merge(archive, merger);
    merger_free(merger);
    if (sharing.n_windows == 0) return STATUS_FAILED;

    if (response_density(&sharing.report.row) > CROWDED_DENSITY)
        notify(&messages, NOTICE_WARNING,
               "so many scanners crowd the report; share a shorter time, or raise --scanner-threshold");
    const char *path = report_path(settings);
    if (shared_report_write(&sharing.report, &sharing.secret, path, &err)) return messages_fail(&err);
    notify(&messages, NOTICE_INFO,
           "wrote %s from %s scanner%s; "
           "epsilon for one address is %.3g in this report, and %g in any number like it",
           path ? path : "standard output", units_count(sharing.n_scanners).text,
           units_plural(sharing.n_scanners), response_one_time_epsilon(sharing.secret.flip_chance),
           settings->fleet.privacy);
    return STATUS_DONE;
}

enum exit_status share_command(const struct settings *settings) {
    if (!response_chance_is_valid(response_flip_chance(settings->fleet.privacy))) {
        notify(&messages, NOTICE_FAILURE, "--privacy: %g would leave nothing but noise; raise it",
               settings->fleet.privacy);
        return STATUS_USAGE;
    }
    if (!report_path(settings) && isatty(STDOUT_FILENO)) {
        notify(&messages, NOTICE_FAILURE, "--output -: the report is not text; redirect it, or name a file");
        return STATUS_USAGE;
    }
    return with_archive(settings, share);
}
