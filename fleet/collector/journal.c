/* A file is MAGIC and then records: a count, the place, that many keys, and a checksum, all of 64 bits. When
 * it is full it becomes the old file, and a new one is begun. */
#include "fleet/collector/journal.h"

#include "base/file_write.h"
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

struct ledger {
    const struct folder *folder;
    size_t generation_keys;
    uint64_t hash_seed; /* Keys come from the network. */
    struct ledger_place place;
    struct hash_set old_keys, new_keys;
    struct buffer uncommitted;
    uint64_t good_bytes; /* Of the new file; 0 if there is none. */
};

static uint64_t hash_of(const struct ledger *ledger, uint64_t key) {
    uint64_t hash = XXH3_64bits_withSeed(&key, sizeof key, ledger->hash_seed);
    return hash ? hash : 1;
}

static int fail(const struct ledger *ledger, const char *action, int cause, struct error *err) {
    return error_set(err, "%s: cannot %s the ledger: %s; %s", ledger->folder->path, action, strerror(cause),
                     folder_remedy(cause));
}

/* Returns 1 for a whole record, 0 for none, or -1 for want of memory. */
static int take_record(struct ledger *ledger, struct hash_set *set, struct fields *in) {
    struct fields record = *in;
    uint64_t n_keys = take_u64(&record);
    struct ledger_place place;
    place.collector_id = take_u64(&record);
    place.stream_created_ns = (int64_t)take_u64(&record);
    place.position_seconds = (int64_t)take_u64(&record);
    if (n_keys > record.left_bytes / WORD_BYTES) return 0;
    struct fields keys = record;
    take_bytes(&record, n_keys * WORD_BYTES);
    uint64_t checksum = XXH3_64bits(in->at, (size_t)(record.at - in->at));
    if (take_u64(&record) != checksum || record.fault) return 0;

    for (uint64_t i = 0; i < n_keys; i++)
        if (hash_set_add(set, hash_of(ledger, take_u64(&keys)))) return -1;
    ledger->place = place;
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

static int take_file(struct ledger *ledger, struct hash_set *set, const struct buffer *bytes,
                     const struct notifier *notifier, struct error *err) {
    struct fields in = {(const uint8_t *)bytes->bytes, bytes->length, NULL};
    const uint8_t *magic = take_bytes(&in, strlen(MAGIC));
    if (!magic || memcmp(magic, MAGIC, strlen(MAGIC)) != 0)
        return error_set(err,
                         "%s: its ledger is damaged, or of a later version; "
                         "upgrade pairwatch, or start afresh with another --state-dir",
                         ledger->folder->path);
    int status;
    while ((status = take_record(ledger, set, &in)) > 0) continue;
    if (status < 0) return fail(ledger, "read", ENOMEM, err);
    if (in.left_bytes > 0)
        notify(notifier, NOTICE_WARNING,
               "%s: the end of the ledger is damaged, so the last windows may be reported again",
               ledger->folder->path);
    ledger->good_bytes = bytes->length - in.left_bytes;
    return 0;
}

static int load(struct ledger *ledger, const char *name, struct hash_set *set,
                const struct notifier *notifier, struct error *err) {
    struct buffer bytes = {0};
    int cause = read_file(ledger->folder, name, &bytes), status = 0;
    ledger->good_bytes = 0;
    if (cause == 0)
        status = take_file(ledger, set, &bytes, notifier, err);
    else if (cause != ENOENT)
        status = fail(ledger, "read", cause, err);
    buffer_free(&bytes);
    return status;
}

int ledger_open(struct ledger **out, const struct folder *folder, size_t generation_keys,
                const struct notifier *notifier, struct error *err) {
    uint64_t randoms[2];
    if (getentropy(randoms, sizeof randoms))
        return error_set(err, "cannot get random bytes: %s; allow the getrandom system call",
                         strerror(errno));
    struct ledger *ledger = malloc(sizeof *ledger);
    if (!ledger) return error_set(err, "out of memory for the ledger; lower --memory");
    *ledger = (struct ledger){folder, generation_keys, randoms[0], .place.collector_id = randoms[1]};
    if (load(ledger, OLD_NAME, &ledger->old_keys, notifier, err) ||
        load(ledger, NEW_NAME, &ledger->new_keys, notifier, err) || ledger_commit(ledger, err)) {
        ledger_close(ledger);
        return -1;
    }
    *out = ledger;
    return 0;
}

void ledger_close(struct ledger *ledger) {
    if (!ledger) return;
    hash_set_clear(&ledger->old_keys);
    hash_set_clear(&ledger->new_keys);
    buffer_free(&ledger->uncommitted);
    free(ledger);
}

struct ledger_place *ledger_place(struct ledger *ledger) {
    return &ledger->place;
}

bool ledger_has(const struct ledger *ledger, uint64_t key) {
    uint64_t hash = hash_of(ledger, key);
    return hash_set_has(&ledger->new_keys, hash) || hash_set_has(&ledger->old_keys, hash);
}

int ledger_add(struct ledger *ledger, uint64_t key) {
    put_u64(&ledger->uncommitted, key);
    return ledger->uncommitted.failed ? -1 : hash_set_add(&ledger->new_keys, hash_of(ledger, key));
}

static void put_record(struct buffer *out, const struct ledger *ledger) {
    size_t start = out->length;
    put_u64(out, ledger->uncommitted.length / WORD_BYTES);
    put_u64(out, ledger->place.collector_id);
    put_u64(out, (uint64_t)ledger->place.stream_created_ns);
    put_u64(out, (uint64_t)ledger->place.position_seconds);
    buffer_add_bytes(out, ledger->uncommitted.bytes, ledger->uncommitted.length);
    if (!out->failed) put_u64(out, XXH3_64bits(out->bytes + start, out->length - start));
}

/* What a crash or a full disk has left of an earlier record goes first. */
static int append(const struct ledger *ledger, const struct buffer *record) {
    int fd = openat(ledger->folder->fd, NEW_NAME, O_WRONLY | O_APPEND | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0) return errno;
    int cause =
        ftruncate(fd, (off_t)ledger->good_bytes) ? errno : file_write_all(fd, record->bytes, record->length);
    if (cause == 0 && fdatasync(fd)) cause = errno;
    close(fd);
    return cause;
}

static int begin_file(const struct ledger *ledger, const struct buffer *content) {
    int cause = folder_put(ledger->folder, NEW_NAME, content->bytes, content->length);
    if (cause == 0) private_folder_sync(ledger->folder->path);
    return cause;
}

static int retire_new_file(struct ledger *ledger) {
    if (renameat(ledger->folder->fd, NEW_NAME, ledger->folder->fd, OLD_NAME)) return errno;
    hash_set_clear(&ledger->old_keys);
    ledger->old_keys = ledger->new_keys;
    ledger->new_keys = (struct hash_set){0};
    ledger->good_bytes = 0;
    return 0;
}

int ledger_commit(struct ledger *ledger, struct error *err) {
    struct buffer bytes = {0};
    if (ledger->good_bytes == 0) buffer_add(&bytes, MAGIC);
    put_record(&bytes, ledger);
    int cause = bytes.failed ? ENOMEM : (ledger->good_bytes == 0 ? begin_file : append)(ledger, &bytes);
    if (cause == 0) {
        ledger->good_bytes += bytes.length;
        ledger->uncommitted.length = 0;
    }
    buffer_free(&bytes);
    if (cause == 0 && ledger->new_keys.n_hashes >= ledger->generation_keys) cause = retire_new_file(ledger);
    return cause == 0 ? 0 : fail(ledger, "write", cause, err);
}

int ledger_forget(struct ledger *ledger, struct error *err) {
    folder_remove(ledger->folder, OLD_NAME);
    folder_remove(ledger->folder, NEW_NAME);
    hash_set_clear(&ledger->old_keys);
    hash_set_clear(&ledger->new_keys);
    ledger->uncommitted.length = ledger->good_bytes = 0;
    return ledger_commit(ledger, err);
}
