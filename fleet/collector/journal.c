/* A file is MAGIC and then records: a count, the checkpoint, that many keys, and a checksum, all of 64 bits.
 * When it is full it becomes the old file, and a new one is begun. */
#include "fleet/collector/journal.h"

#include "base/file.h"
#include "base/id_set.h"
#include "sketches/hash.h"
#include "snapshot/format/fields.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAGIC "pairwatch ledger 1\n"
#define NEW_NAME "ledger"
#define OLD_NAME "ledger.old"

enum { WORD_BYTES = sizeof(uint64_t) };

struct journal {
    const struct folder *folder;
    size_t generation_keys;
    struct journal_checkpoint checkpoint;
    struct id_set old_keys, new_keys;
    struct buffer uncommitted;
    uint64_t good_bytes; /* Of the new file; 0 if there is none. */
};

static int fail(const struct journal *journal, const char *action, int cause, struct error *err) {
    return error_set(err, "%s: cannot %s the ledger: %s; %s", journal->folder->path, action, strerror(cause),
                     folder_remedy(cause));
}

/* Returns 1 for a whole record, 0 for none, or -1 for want of memory. */
static int take_record(struct journal *journal, struct id_set *set, struct fields *in) {
    struct fields record = *in;
    uint64_t n_keys = take_u64(&record);
    struct journal_checkpoint checkpoint;
    checkpoint.collector_id = take_u64(&record);
    checkpoint.stream_created_ns = (int64_t)take_u64(&record);
    checkpoint.position_seconds = (int64_t)take_u64(&record);
    if (n_keys > record.left_bytes / WORD_BYTES) return 0;
    struct fields keys = record;
    take_bytes(&record, n_keys * WORD_BYTES);
    uint64_t checksum = XXH3_64bits(in->at, (size_t)(record.at - in->at));
    if (take_u64(&record) != checksum || record.fault) return 0;

    for (uint64_t i = 0; i < n_keys; i++)
        if (id_set_add(set, take_u64(&keys)) < 0) return -1;
    journal->checkpoint = checkpoint;
    *in = record;
    return 1;
}

static int read_file(const struct folder *folder, const char *name, struct buffer *bytes) {
    int fd = folder_open_file(folder, name);
    if (fd < 0) return errno;
    ssize_t n_read = 0;
    for (char *room; (room = buffer_room(bytes, BUFSIZ)) && (n_read = read(fd, room, BUFSIZ)) > 0;)
        bytes->length += (size_t)n_read;
    int cause = n_read < 0 ? errno : 0;
    close(fd);
    return bytes->failed ? ENOMEM : cause;
}

static int take_file(struct journal *journal, struct id_set *set, const struct buffer *bytes,
                     const struct notifier *notifier, struct error *err) {
    struct fields in = {(const uint8_t *)bytes->bytes, bytes->length, NULL};
    const uint8_t *magic = take_bytes(&in, strlen(MAGIC));
    if (!magic || memcmp(magic, MAGIC, strlen(MAGIC)) != 0)
        return error_set(err,
                         "%s: its ledger is damaged, or of a later version; "
                         "upgrade pairwatch, or start afresh with another --state-dir",
                         journal->folder->path);
    int status;
    while ((status = take_record(journal, set, &in)) > 0) continue;
    if (status < 0) return fail(journal, "read", ENOMEM, err);
    if (in.left_bytes > 0)
        notify(notifier, NOTICE_WARNING,
               "%s: the end of the ledger is damaged, so the last windows may be reported again",
               journal->folder->path);
    journal->good_bytes = bytes->length - in.left_bytes;
    return 0;
}

static int load(struct journal *journal, const char *name, struct id_set *set,
                const struct notifier *notifier, struct error *err) {
    struct buffer bytes = {0};
    int cause = read_file(journal->folder, name, &bytes), status = 0;
    journal->good_bytes = 0;
    if (cause == 0)
        status = take_file(journal, set, &bytes, notifier, err);
    else if (cause != ENOENT)
        status = fail(journal, "read", cause, err);
    buffer_free(&bytes);
    return status;
}

int journal_open(struct journal **out, const struct folder *folder, size_t generation_keys,
                 const struct notifier *notifier, struct error *err) {
    uint64_t collector_id;
    if (getentropy(&collector_id, sizeof collector_id))
        return error_set(err, "cannot get random bytes: %s; allow the getrandom system call",
                         strerror(errno));
    struct journal *journal = malloc(sizeof *journal);
    if (!journal) return error_set(err, "out of memory for the ledger; lower --memory");
    *journal = (struct journal){folder, generation_keys, .checkpoint.collector_id = collector_id};
    if (load(journal, OLD_NAME, &journal->old_keys, notifier, err) ||
        load(journal, NEW_NAME, &journal->new_keys, notifier, err) || journal_commit(journal, err)) {
        journal_close(journal);
        return -1;
    }
    *out = journal;
    return 0;
}

void journal_close(struct journal *journal) {
    if (!journal) return;
    id_set_clear(&journal->old_keys);
    id_set_clear(&journal->new_keys);
    buffer_free(&journal->uncommitted);
    free(journal);
}

struct journal_checkpoint *journal_checkpoint(struct journal *journal) {
    return &journal->checkpoint;
}

bool journal_has(const struct journal *journal, uint64_t key) {
    return id_set_has(&journal->new_keys, key) || id_set_has(&journal->old_keys, key);
}

int journal_add(struct journal *journal, uint64_t key) {
    put_u64(&journal->uncommitted, key);
    return journal->uncommitted.failed || id_set_add(&journal->new_keys, key) < 0 ? -1 : 0;
}

static void put_record(struct buffer *out, const struct journal *journal) {
    size_t start = out->length;
    put_u64(out, journal->uncommitted.length / WORD_BYTES);
    put_u64(out, journal->checkpoint.collector_id);
    put_u64(out, (uint64_t)journal->checkpoint.stream_created_ns);
    put_u64(out, (uint64_t)journal->checkpoint.position_seconds);
    buffer_add_bytes(out, journal->uncommitted.bytes, journal->uncommitted.length);
    if (!out->failed) put_u64(out, XXH3_64bits(out->bytes + start, out->length - start));
}

/* What a crash or a full disk has left of an earlier record goes first. */
static int append(const struct journal *journal, const struct buffer *record) {
    int fd = openat(journal->folder->fd, NEW_NAME, O_WRONLY | O_APPEND | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0) return errno;
    int cause =
        ftruncate(fd, (off_t)journal->good_bytes) ? errno : file_write_all(fd, record->bytes, record->length);
    if (cause == 0 && fdatasync(fd)) cause = errno;
    close(fd);
    return cause;
}

static int begin_file(const struct journal *journal, const struct buffer *content) {
    int cause = folder_put(journal->folder, NEW_NAME, content->bytes, content->length);
    if (cause == 0) private_folder_sync(journal->folder->path);
    return cause;
}

static int retire_new_file(struct journal *journal) {
    if (renameat(journal->folder->fd, NEW_NAME, journal->folder->fd, OLD_NAME)) return errno;
    id_set_clear(&journal->old_keys);
    journal->old_keys = journal->new_keys;
    journal->new_keys = (struct id_set){0};
    journal->good_bytes = 0;
    return 0;
}

int journal_commit(struct journal *journal, struct error *err) {
    struct buffer bytes = {0};
    if (journal->good_bytes == 0) buffer_add(&bytes, MAGIC);
    put_record(&bytes, journal);
    int cause = bytes.failed ? ENOMEM : (journal->good_bytes == 0 ? begin_file : append)(journal, &bytes);
    if (cause == 0) {
        journal->good_bytes += bytes.length;
        journal->uncommitted.length = 0;
    }
    buffer_free(&bytes);
    if (cause == 0 && journal->new_keys.n_ids >= journal->generation_keys) cause = retire_new_file(journal);
    return cause == 0 ? 0 : fail(journal, "write", cause, err);
}

int journal_forget(struct journal *journal, struct error *err) {
    folder_remove(journal->folder, OLD_NAME);
    folder_remove(journal->folder, NEW_NAME);
    id_set_clear(&journal->old_keys);
    id_set_clear(&journal->new_keys);
    journal->uncommitted.length = journal->good_bytes = 0;
    return journal_commit(journal, err);
}
