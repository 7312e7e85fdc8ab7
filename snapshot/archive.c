#include "snapshot/archive.h"

#include "base/file_tree.h"
#include "base/private_file.h"
#include "snapshot/codec.h"
#include "snapshot/shared_report.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

struct archive_search {
    struct archive *archive;
    bool wants_reports;
    size_t n_found; /* Under the present path, usable or not. */
};

static void report_unreadable(const struct archive *archive, const char *path, int cause) {
    notify(archive->notifier, NOTICE_FAILURE, "%s: %s; check the path and its permissions", path,
           strerror(cause));
}

static int open_file(const char *path) {
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
}

static bool has_suffix(const char *name) {
    const char *dot = strrchr(name, '.');
    return dot && strcmp(dot, SNAPSHOT_SUFFIX) == 0;
}

static int add_report(struct archive *archive, const char *path) {
    char *copy = strdup(path);
    if (copy && ARRAY_PUSH(&archive->reports, copy) == 0) return 0;
    free(copy);
    return -1;
}

static int add_snapshot(struct archive *archive, const struct file_tree_entry *entry, const void *bytes,
                        size_t n_bytes) {
    struct archive_entry snapshot = {.file_bytes = (uint64_t)entry->status->st_size};
    struct error err;
    if (snapshot_header_read(&snapshot.header, bytes, n_bytes, entry->path, &err)) {
        notify(archive->notifier, NOTICE_FAILURE, "%s", err.text);
        return 0;
    }
    snapshot.path = strdup(entry->path);
    if (snapshot.path && ARRAY_PUSH(&archive->snapshots, snapshot) == 0) return 0;
    free(snapshot.path);
    return -1;
}

/* A file in a folder is a snapshot by its first bytes or by its name, so that damage to either is noticed.
 * Hidden files that cannot be read, such as another user's seed, are no loss. */
static int add_file(struct archive_search *search, const struct file_tree_entry *entry) {
    bool is_hidden = !entry->is_root && entry->name[0] == '.';
    if (is_hidden && private_draft_has_name(entry->name)) return 0;
    uint8_t bytes[SNAPSHOT_HEADER_BYTES_MAX];
    int fd = open_file(entry->path);
    ssize_t n_bytes = fd < 0 ? -1 : read(fd, bytes, sizeof bytes);
    if (n_bytes < 0 && !is_hidden) report_unreadable(search->archive, entry->path, errno);
    if (fd >= 0) close(fd);

    bool has_magic = n_bytes >= SNAPSHOT_MAGIC_BYTES;
    bool is_report =
        search->wants_reports && has_magic && !memcmp(bytes, SHARED_REPORT_MAGIC, SNAPSHOT_MAGIC_BYTES);
    bool is_snapshot = entry->is_root || (!is_hidden && has_suffix(entry->name)) ||
                       (has_magic && !memcmp(bytes, SNAPSHOT_MAGIC, SNAPSHOT_MAGIC_BYTES));
    search->n_found += is_report || is_snapshot;
    if (is_report) return add_report(search->archive, entry->path);
    return is_snapshot && n_bytes >= 0 ? add_snapshot(search->archive, entry, bytes, (size_t)n_bytes) : 0;
}

static int stop_at_snapshot(void *context, const struct file_tree_entry *entry) {
    (void)context;
    if (entry->cause || !S_ISREG(entry->status->st_mode)) return 0;
    char magic[SNAPSHOT_MAGIC_BYTES];
    int fd = open_file(entry->path);
    bool has_magic = fd >= 0 && read(fd, magic, sizeof magic) == sizeof magic &&
                     !memcmp(magic, SNAPSHOT_MAGIC, sizeof magic);
    if (fd >= 0) close(fd);
    return has_magic || has_suffix(entry->name);
}

bool archive_is_among(const struct text_list *paths) {
    for (size_t i = 0; i < paths->n; i++)
        if (strcmp(paths->items[i], "-") != 0 && file_tree_walk(paths->items[i], stop_at_snapshot, NULL) > 0)
            return true;
    return false;
}

static void report_irregular(struct archive_search *search, const char *path) {
    notify(search->archive->notifier, NOTICE_FAILURE,
           "%s: snapshots are read twice, so they cannot come from a pipe or a device; save them as files",
           path);
    search->n_found++;
}

static int add_entry(void *context, const struct file_tree_entry *entry) {
    struct archive_search *search = context;
    if (entry->cause == 0 && S_ISREG(entry->status->st_mode)) return add_file(search, entry);
    if (entry->cause == 0 && entry->is_root) report_irregular(search, entry->path);
    /* A draft may get its name while the folder is being read. */
    if (entry->cause == 0 || private_draft_has_name(entry->name)) return 0;
    report_unreadable(search->archive, entry->path, entry->cause);
    search->n_found++;
    return 0;
}

static int add_path(struct archive_search *search, const char *path) {
    search->n_found = 0;
    if (strcmp(path, "-") == 0)
        report_irregular(search, "standard input");
    else if (file_tree_walk(path, add_entry, search))
        return -1;
    if (search->n_found == 0)
        notify(search->archive->notifier, NOTICE_FAILURE,
               "%s: the folder holds no snapshots%s; they are made with --snapshot-dir", path,
               search->wants_reports ? " or shared reports" : "");
    return 0;
}

/* Returns what `read` does, or -1 if the file cannot be opened. */
static int read_one(const struct archive *archive, const struct archive_entry *snapshot, archive_reader *read,
                    void *context) {
    struct snapshot_source source = {snapshot->path, NULL, open_file(snapshot->path), snapshot->file_bytes};
    if (source.fd < 0) {
        report_unreadable(archive, snapshot->path, errno);
        return -1;
    }
    struct error err;
    int status = read(context, &source, &err);
    close(source.fd);
    if (status < 0) notify(archive->notifier, NOTICE_FAILURE, "%s", err.text);
    return status;
}

/* Snapshots are of one kind if they agree in all that the model takes from them. */
static int compare_kinds(const struct snapshot_header *a, const struct snapshot_header *b) {
    const int orders[] = {
        merge_params_compare(&a->params, &b->params),
        COMPARE(a->length_seconds, b->length_seconds),
        COMPARE(a->scanner_threshold, b->scanner_threshold),
        COMPARE(a->hot_threshold, b->hot_threshold),
        COMPARE(a->sample_size, b->sample_size),
        COMPARE(a->alive_bytes, b->alive_bytes),
    };
    for (size_t i = 0; i < COUNT_OF(orders); i++)
        if (orders[i]) return orders[i];
    return 0;
}

static int compare_kinds_and_paths(const void *left, const void *right) {
    const struct archive_entry *a = left, *b = right;
    int order = compare_kinds(&a->header, &b->header);
    return order ? order : strcmp(a->path, b->path);
}

static int verify(void *codec, const struct snapshot_source *source, struct error *err) {
    struct snapshot_header header;
    return snapshot_verify(codec, source, &header, err);
}

/* A sound header on a damaged body must not set the thresholds, the window or the seed for the others. So
 * where kinds differ, each is read until one of its snapshots proves whole. */
static int drop_damaged_kinds(struct archive *archive, struct error *err) {
    if (archive->snapshots.n == 0) return 0;
    ARRAY_SORT(&archive->snapshots, compare_kinds_and_paths);
    struct archive_entry *snapshots = archive->snapshots.items;
    if (compare_kinds(&snapshots[0].header, &snapshots[archive->snapshots.n - 1].header) == 0) return 0;
    struct snapshot_codec *codec;
    if (snapshot_codec_create(&codec, err)) return -1;
    size_t n_kept = 0;
    for (size_t i = 0; i < archive->snapshots.n; i++) {
        bool is_proven =
            n_kept > 0 && compare_kinds(&snapshots[n_kept - 1].header, &snapshots[i].header) == 0;
        if (is_proven || read_one(archive, &snapshots[i], verify, codec) == 0)
            snapshots[n_kept++] = snapshots[i];
        else
            free(snapshots[i].path);
    }
    archive->snapshots.n = n_kept;
    snapshot_codec_free(codec);
    return 0;
}

int archive_open(struct archive *archive, const struct settings *settings, const struct notifier *notifier,
                 struct error *err) {
    *archive = (struct archive){.notifier = notifier};
    struct archive_search search = {.archive = archive, .wants_reports = settings->command == COMMAND_QUERY};
    for (size_t i = 0; i < settings->paths.n; i++)
        if (add_path(&search, settings->paths.items[i]))
            return error_set(err, "out of memory for the list of snapshots; name fewer at a time");
    if (drop_damaged_kinds(archive, err)) return -1;
    archive_select(archive, settings);
    return 0;
}

void archive_release(struct archive *archive) {
    for (size_t i = 0; i < archive->snapshots.n; i++) free(archive->snapshots.items[i].path);
    for (size_t i = 0; i < archive->reports.n; i++) free(archive->reports.items[i]);
    free(archive->snapshots.items);
    free(archive->reports.items);
}

void archive_read(const struct archive *archive, archive_reader *read, void *context) {
    for (size_t i = 0; i < archive->snapshots.n; i++)
        if (read_one(archive, &archive->snapshots.items[i], read, context) > 0) return;
}

static int add_to_merger(void *merger, const struct snapshot_source *source, struct error *err) {
    return merger_add(merger, source, err) < 0 ? -1 : merger_is_refused(merger);
}

void archive_merge(const struct archive *archive, struct merger *merger) {
    archive_read(archive, add_to_merger, merger);
    merger_finish(merger);
}
