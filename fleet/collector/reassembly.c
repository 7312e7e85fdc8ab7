#include "fleet/collector/reassembly.h"

#include "base/clock.h"
#include "base/units.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sendfile.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 86400 };

struct byte_range {
    uint64_t offset, n_bytes;
};

struct partial_snapshot {
    struct envelope envelope;
    uint64_t digest;
    ARRAY_OF(struct byte_range) parts; /* By offset. */
    int64_t touched_ns;
};

struct reassembly {
    const struct folder *folder;
    const struct notifier *notifier;
    uint64_t limit_bytes, n_bytes;
    ARRAY_OF(struct partial_snapshot) partials;
};

struct part_name {
    char text[NAME_MAX + 1];
};

static struct part_name name_of(const struct envelope *envelope, uint64_t digest, struct byte_range part) {
    struct part_name name;
    snprintf(name.text, sizeof name.text, "%016" PRIx64 "_%" PRIu64 "_%" PRIu64 "_%s", digest, part.offset,
             part.n_bytes, envelope_file_name(envelope).text);
    return name;
}

static struct partial_snapshot *find_partial(const struct reassembly *reassembly, const struct part *part) {
    for (size_t i = 0; i < reassembly->partials.n; i++) {
        struct partial_snapshot *partial = &reassembly->partials.items[i];
        if (partial->digest == part->digest && envelope_equals(&partial->envelope, &part->envelope))
            return partial;
    }
    return NULL;
}

/* The last partial snapshot takes its place. */
static void remove_partial(struct reassembly *reassembly, struct partial_snapshot *partial) {
    for (size_t i = 0; i < partial->parts.n; i++) {
        folder_remove(reassembly->folder,
                      name_of(&partial->envelope, partial->digest, partial->parts.items[i]).text);
        reassembly->n_bytes -= partial->parts.items[i].n_bytes + FILE_OVERHEAD_BYTES;
    }
    free(partial->parts.items);
    *partial = reassembly->partials.items[--reassembly->partials.n];
}

static void give_up(struct reassembly *reassembly, struct partial_snapshot *partial, const char *reason) {
    notify(reassembly->notifier, NOTICE_FAILURE, "%s is incomplete and is passed over, as %s",
           envelope_title(&partial->envelope).text, reason);
    remove_partial(reassembly, partial);
}

static void make_room(struct reassembly *reassembly, const struct part *part) {
    struct partial_snapshot *own = find_partial(reassembly, part);
    if (own && own->parts.n >= REASSEMBLY_PARTS_MAX)
        give_up(reassembly, own, "it has too many parts; raise the server's max_payload");
    else if (own)
        own->touched_ns = clock_monotonic_ns();
    while (reassembly->partials.n > 0 &&
           (reassembly->n_bytes + part->n_bytes + FILE_OVERHEAD_BYTES > reassembly->limit_bytes ||
            (reassembly->partials.n >= REASSEMBLY_SNAPSHOTS_MAX && !find_partial(reassembly, part)))) {
        struct partial_snapshot *oldest = reassembly->partials.items;
        for (size_t i = 1; i < reassembly->partials.n; i++)
            if (reassembly->partials.items[i].touched_ns < oldest->touched_ns)
                oldest = &reassembly->partials.items[i];
        give_up(reassembly, oldest, "others need its room; check that sensor, or raise --state-size");
    }
}

/* Notes a part that is on the disk. Returns NULL for want of memory. */
static struct partial_snapshot *index_part(struct reassembly *reassembly, const struct part *part) {
    struct partial_snapshot *partial = find_partial(reassembly, part);
    if (!partial) {
        if (ARRAY_PUSH(&reassembly->partials, (struct partial_snapshot){part->envelope, part->digest,
                                                                        .touched_ns = clock_monotonic_ns()}))
            return NULL;
        partial = &reassembly->partials.items[reassembly->partials.n - 1];
    }
    size_t at = partial->parts.n;
    for (; at > 0 && partial->parts.items[at - 1].offset >= part->offset; at--)
        if (partial->parts.items[at - 1].offset == part->offset &&
            partial->parts.items[at - 1].n_bytes == part->n_bytes)
            return partial;
    if (ARRAY_RESERVE(&partial->parts, partial->parts.n + 1)) return NULL;
    memmove(&partial->parts.items[at + 1], &partial->parts.items[at],
            (partial->parts.n++ - at) * sizeof(struct byte_range));
    partial->parts.items[at] = (struct byte_range){part->offset, part->n_bytes};
    reassembly->n_bytes += part->n_bytes + FILE_OVERHEAD_BYTES;
    return partial;
}

static bool has_all(const struct partial_snapshot *partial) {
    uint64_t reached = 0;
    for (size_t i = 0; i < partial->parts.n && partial->parts.items[i].offset <= reached; i++)
        reached = MAX_OF(reached, partial->parts.items[i].offset + partial->parts.items[i].n_bytes);
    return reached == partial->envelope.n_bytes;
}

int reassembly_add(struct reassembly *reassembly, const struct part *part, bool *is_complete) {
    make_room(reassembly, part);
    struct part_name name =
        name_of(&part->envelope, part->digest, (struct byte_range){part->offset, part->n_bytes});
    int cause = folder_put(reassembly->folder, name.text, part->bytes, part->n_bytes);
    if (cause != 0) return cause;
    const struct partial_snapshot *partial = index_part(reassembly, part);
    *is_complete = partial && has_all(partial);
    return partial ? 0 : ENOMEM;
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
    const struct partial_snapshot *partial = find_partial(reassembly, part);
    uint64_t reached = 0;
    int cause = 0;
    for (size_t i = 0; partial && i < partial->parts.n && cause == 0; i++) {
        struct byte_range next = partial->parts.items[i];
        cause = copy_part(reassembly, name_of(&partial->envelope, partial->digest, next).text,
                          (off_t)(reached - next.offset), (off_t)next.n_bytes, fd);
        reached = MAX_OF(reached, next.offset + next.n_bytes);
    }
    return cause;
}

void reassembly_forget(struct reassembly *reassembly, const struct envelope *envelope) {
    for (size_t i = reassembly->partials.n; i-- > 0;) {
        struct partial_snapshot *partial = &reassembly->partials.items[i];
        if (partial->envelope.identity == envelope->identity &&
            strcmp(partial->envelope.sensor, envelope->sensor) == 0)
            remove_partial(reassembly, partial);
    }
}

void reassembly_expire(struct reassembly *reassembly, int64_t monotonic_ns) {
    for (size_t i = reassembly->partials.n; i-- > 0;)
        if (monotonic_ns - reassembly->partials.items[i].touched_ns > TIMEOUT_SECONDS * NS_PER_SECOND)
            give_up(reassembly, &reassembly->partials.items[i],
                    "no part has come for a day; check that sensor");
}

uint64_t reassembly_bytes(const struct reassembly *reassembly) {
    return reassembly->n_bytes;
}

static int index_file(void *reassembly, const char *name) {
    struct part part = {0};
    const char *at = name;
    part.digest = file_name_take_number(&at, 16);
    part.offset = file_name_take_number(&at, 10);
    part.n_bytes = file_name_take_number(&at, 10);
    if (at == name || !envelope_read_file_name(&part.envelope, at) || part.offset > part.envelope.n_bytes ||
        part.n_bytes > part.envelope.n_bytes - part.offset)
        return 0;
    return index_part(reassembly, &part) ? 0 : ENOMEM;
}

static void reassembly_free(struct reassembly *reassembly) {
    for (size_t i = 0; i < reassembly->partials.n; i++) free(reassembly->partials.items[i].parts.items);
    free(reassembly->partials.items);
    free(reassembly);
}

int reassembly_open(struct reassembly **out, const struct folder *folder, uint64_t limit_bytes,
                    const struct notifier *notifier, struct error *err) {
    struct reassembly *reassembly = malloc(sizeof *reassembly);
    if (!reassembly) return error_set(err, "out of memory; lower --memory");
    *reassembly = (struct reassembly){.folder = folder, .notifier = notifier, .limit_bytes = limit_bytes};
    if (folder_list(folder, index_file, reassembly, err)) {
        reassembly_free(reassembly);
        return -1;
    }
    *out = reassembly;
    return 0;
}

void reassembly_close(struct reassembly *reassembly) {
    if (!reassembly) return;
    if (reassembly->partials.n > 0)
        notify(reassembly->notifier, NOTICE_WARNING,
               "%s snapshot%s had not come in full, such as %s; the next run goes on with the parts in %s",
               units_count(reassembly->partials.n).text, units_plural(reassembly->partials.n),
               envelope_title(&reassembly->partials.items[0].envelope).text, reassembly->folder->path);
    reassembly_free(reassembly);
}
