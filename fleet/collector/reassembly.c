#include "fleet/collector/reassembly.h"

#include "base/clock.h"
#include "base/units.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sendfile.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 86400 };

struct stretch {
    uint64_t offset, n_bytes;
};

struct partial_snapshot {
    struct envelope envelope;
    uint64_t digest;
    ARRAY_OF(struct stretch) parts; /* By offset. */
    int64_t touched_ns;
};

struct reassembly {
    const struct folder *folder;
    const struct notifier *notifier;
    uint64_t limit_bytes, n_bytes;
    ARRAY_OF(struct partial_snapshot) piles;
};

struct part_name {
    char text[NAME_MAX + 1];
};

static struct part_name name_of(const struct envelope *envelope, uint64_t digest, struct stretch part) {
    struct part_name name;
    snprintf(name.text, sizeof name.text, "%016" PRIx64 "_%" PRIu64 "_%" PRIu64 "_%s", digest, part.offset,
             part.n_bytes, envelope_file_name(envelope).text);
    return name;
}

static struct partial_snapshot *find_partial_snapshot(const struct reassembly *reassembly,
                                                      const struct part *part) {
    for (size_t i = 0; i < reassembly->piles.n; i++) {
        struct partial_snapshot *partial_snapshot = &reassembly->piles.items[i];
        if (partial_snapshot->digest == part->digest &&
            envelope_equals(&partial_snapshot->envelope, &part->envelope))
            return partial_snapshot;
    }
    return NULL;
}

/* The last partial snapshot takes its place. */
static void remove_partial_snapshot(struct reassembly *reassembly,
                                    struct partial_snapshot *partial_snapshot) {
    for (size_t i = 0; i < partial_snapshot->parts.n; i++) {
        folder_remove(reassembly->folder, name_of(&partial_snapshot->envelope, partial_snapshot->digest,
                                                  partial_snapshot->parts.items[i])
                                              .text);
        reassembly->n_bytes -= partial_snapshot->parts.items[i].n_bytes + FILE_OVERHEAD_BYTES;
    }
    free(partial_snapshot->parts.items);
    *partial_snapshot = reassembly->piles.items[--reassembly->piles.n];
}

static void give_up(struct reassembly *reassembly, struct partial_snapshot *partial_snapshot,
                    const char *reason) {
    notify(reassembly->notifier, NOTICE_FAILURE, "%s is incomplete and is passed over, as %s",
           envelope_title(&partial_snapshot->envelope).text, reason);
    remove_partial_snapshot(reassembly, partial_snapshot);
}

static void make_room(struct reassembly *reassembly, const struct part *part) {
    struct partial_snapshot *own = find_partial_snapshot(reassembly, part);
    if (own && own->parts.n >= REASSEMBLY_PARTS_MAX)
        give_up(reassembly, own, "it has too many parts; raise the server's max_payload");
    else if (own)
        own->touched_ns = clock_monotonic_ns();
    while (reassembly->piles.n > 0 &&
           (reassembly->n_bytes + part->n_bytes + FILE_OVERHEAD_BYTES > reassembly->limit_bytes ||
            (reassembly->piles.n >= REASSEMBLY_SNAPSHOTS_MAX && !find_partial_snapshot(reassembly, part)))) {
        struct partial_snapshot *stalest = reassembly->piles.items;
        for (size_t i = 1; i < reassembly->piles.n; i++)
            if (reassembly->piles.items[i].touched_ns < stalest->touched_ns)
                stalest = &reassembly->piles.items[i];
        give_up(reassembly, stalest, "others need its room; check that sensor, or raise --state-size");
    }
}

/* Notes a part that is on the disk. Returns NULL for want of memory. */
static struct partial_snapshot *enter(struct reassembly *reassembly, const struct part *part) {
    struct partial_snapshot *partial_snapshot = find_partial_snapshot(reassembly, part);
    if (!partial_snapshot) {
        if (ARRAY_PUSH(&reassembly->piles, (struct partial_snapshot){part->envelope, part->digest,
                                                                     .touched_ns = clock_monotonic_ns()}))
            return NULL;
        partial_snapshot = &reassembly->piles.items[reassembly->piles.n - 1];
    }
    size_t at = partial_snapshot->parts.n;
    for (; at > 0 && partial_snapshot->parts.items[at - 1].offset >= part->offset; at--)
        if (partial_snapshot->parts.items[at - 1].offset == part->offset &&
            partial_snapshot->parts.items[at - 1].n_bytes == part->n_bytes)
            return partial_snapshot;
    if (ARRAY_RESERVE(&partial_snapshot->parts, partial_snapshot->parts.n + 1)) return NULL;
    memmove(&partial_snapshot->parts.items[at + 1], &partial_snapshot->parts.items[at],
            (partial_snapshot->parts.n++ - at) * sizeof(struct stretch));
    partial_snapshot->parts.items[at] = (struct stretch){part->offset, part->n_bytes};
    reassembly->n_bytes += part->n_bytes + FILE_OVERHEAD_BYTES;
    return partial_snapshot;
}

static bool has_all(const struct partial_snapshot *partial_snapshot) {
    uint64_t reached = 0;
    for (size_t i = 0; i < partial_snapshot->parts.n && partial_snapshot->parts.items[i].offset <= reached;
         i++)
        reached = MAX_OF(reached,
                         partial_snapshot->parts.items[i].offset + partial_snapshot->parts.items[i].n_bytes);
    return reached == partial_snapshot->envelope.n_bytes;
}

int reassembly_add(struct reassembly *reassembly, const struct part *part, bool *is_complete) {
    make_room(reassembly, part);
    struct part_name name =
        name_of(&part->envelope, part->digest, (struct stretch){part->offset, part->n_bytes});
    int cause = folder_put(reassembly->folder, name.text, part->bytes, part->n_bytes);
    if (cause != 0) return cause;
    const struct partial_snapshot *partial_snapshot = enter(reassembly, part);
    *is_complete = partial_snapshot && has_all(partial_snapshot);
    return partial_snapshot ? 0 : ENOMEM;
}

/* A part that someone has deleted or cut leaves the snapshot short, which its verification finds. */
static int copy_part(const struct reassembly *reassembly, const char *name, off_t from, off_t to,
                     int out_fd) {
    int fd = folder_open_file(reassembly->folder, name);
    if (fd < 0) return errno == ENOENT ? 0 : errno;
    ssize_t n_copied = 1;
    while (from < to && n_copied > 0) n_copied = sendfile(out_fd, fd, &from, (size_t)(to - from));
    int cause = n_copied < 0 ? errno : 0;
    close(fd);
    return cause;
}

int reassembly_join(struct reassembly *reassembly, const struct part *part, int fd) {
    const struct partial_snapshot *partial_snapshot = find_partial_snapshot(reassembly, part);
    uint64_t reached = 0;
    int cause = 0;
    for (size_t i = 0; partial_snapshot && i < partial_snapshot->parts.n && cause == 0; i++) {
        struct stretch next = partial_snapshot->parts.items[i];
        cause =
            copy_part(reassembly, name_of(&partial_snapshot->envelope, partial_snapshot->digest, next).text,
                      (off_t)(reached - next.offset), (off_t)next.n_bytes, fd);
        reached = MAX_OF(reached, next.offset + next.n_bytes);
    }
    return cause;
}

void reassembly_forget(struct reassembly *reassembly, const struct envelope *envelope) {
    for (size_t i = reassembly->piles.n; i-- > 0;) {
        struct partial_snapshot *partial_snapshot = &reassembly->piles.items[i];
        if (partial_snapshot->envelope.identity == envelope->identity &&
            strcmp(partial_snapshot->envelope.sensor, envelope->sensor) == 0)
            remove_partial_snapshot(reassembly, partial_snapshot);
    }
}

void reassembly_expire(struct reassembly *reassembly, int64_t monotonic_ns) {
    for (size_t i = reassembly->piles.n; i-- > 0;)
        if (monotonic_ns - reassembly->piles.items[i].touched_ns > PATIENCE_SECONDS * NS_PER_SECOND)
            give_up(reassembly, &reassembly->piles.items[i], "no part has come for a day; check that sensor");
}

uint64_t reassembly_bytes(const struct reassembly *reassembly) {
    return reassembly->n_bytes;
}

static int enter_file(void *reassembly, const char *name) {
    struct part part = {0};
    const char *at = name;
    part.digest = file_name_take_number(&at, 16);
    part.offset = file_name_take_number(&at, 10);
    part.n_bytes = file_name_take_number(&at, 10);
    if (at == name || !envelope_read_file_name(&part.envelope, at) || part.offset > part.envelope.n_bytes ||
        part.n_bytes > part.envelope.n_bytes - part.offset)
        return 0;
    return enter(reassembly, &part) ? 0 : ENOMEM;
}

static void reassembly_free(struct reassembly *reassembly) {
    for (size_t i = 0; i < reassembly->piles.n; i++) free(reassembly->piles.items[i].parts.items);
    free(reassembly->piles.items);
    free(reassembly);
}

int reassembly_open(struct reassembly **out, const struct folder *folder, uint64_t limit_bytes,
                    const struct notifier *notifier, struct error *err) {
    struct reassembly *reassembly = malloc(sizeof *reassembly);
    if (!reassembly) return error_set(err, "out of memory; lower --memory");
    *reassembly = (struct reassembly){.folder = folder, .notifier = notifier, .limit_bytes = limit_bytes};
    if (folder_list(folder, enter_file, reassembly, err)) {
        reassembly_free(reassembly);
        return -1;
    }
    *out = reassembly;
    return 0;
}

void reassembly_close(struct reassembly *reassembly) {
    if (!reassembly) return;
    if (reassembly->piles.n > 0)
        notify(reassembly->notifier, NOTICE_WARNING,
               "%s snapshot%s had not come in full, such as %s; the next run goes on with the parts in %s",
               units_count(reassembly->piles.n).text, units_plural(reassembly->piles.n),
               envelope_title(&reassembly->piles.items[0].envelope).text, reassembly->folder->path);
    reassembly_free(reassembly);
}
