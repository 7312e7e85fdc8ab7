#include "fleet/collector/reassembly.h"

#include "base/clock.h"
#include "base/unit_text.h"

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

struct pile {
    struct parcel parcel;
    uint64_t digest;
    ARRAY_OF(struct stretch) parts; /* By offset. */
    int64_t touched_ns;
};

struct assembly {
    const struct folder *folder;
    const struct notifier *notifier;
    uint64_t limit_bytes, n_bytes;
    ARRAY_OF(struct pile) piles;
};

struct part_name {
    char text[NAME_MAX + 1];
};

static struct part_name name_of(const struct parcel *parcel, uint64_t digest, struct stretch part) {
    struct part_name name;
    snprintf(name.text, sizeof name.text, "%016" PRIx64 "_%" PRIu64 "_%" PRIu64 "_%s", digest, part.offset,
             part.n_bytes, parcel_file_name(parcel).text);
    return name;
}

static struct pile *find_pile(const struct assembly *assembly, const struct part *part) {
    for (size_t i = 0; i < assembly->piles.n; i++) {
        struct pile *pile = &assembly->piles.items[i];
        if (pile->digest == part->digest && parcel_equals(&pile->parcel, &part->parcel)) return pile;
    }
    return NULL;
}

/* The last pile takes its place. */
static void remove_pile(struct assembly *assembly, struct pile *pile) {
    for (size_t i = 0; i < pile->parts.n; i++) {
        folder_remove(assembly->folder, name_of(&pile->parcel, pile->digest, pile->parts.items[i]).text);
        assembly->n_bytes -= pile->parts.items[i].n_bytes + FILE_OVERHEAD_BYTES;
    }
    free(pile->parts.items);
    *pile = assembly->piles.items[--assembly->piles.n];
}

static void give_up(struct assembly *assembly, struct pile *pile, const char *reason) {
    notify(assembly->notifier, NOTICE_FAILURE, "%s is incomplete and is passed over, as %s",
           parcel_title(&pile->parcel).text, reason);
    remove_pile(assembly, pile);
}

static void make_room(struct assembly *assembly, const struct part *part) {
    struct pile *own = find_pile(assembly, part);
    if (own && own->parts.n >= ASSEMBLY_PARTS_MAX)
        give_up(assembly, own, "it has too many parts; raise the server's max_payload");
    else if (own)
        own->touched_ns = clock_monotonic_ns();
    while (assembly->piles.n > 0 &&
           (assembly->n_bytes + part->n_bytes + FILE_OVERHEAD_BYTES > assembly->limit_bytes ||
            (assembly->piles.n >= ASSEMBLY_SNAPSHOTS_MAX && !find_pile(assembly, part)))) {
        struct pile *stalest = assembly->piles.items;
        for (size_t i = 1; i < assembly->piles.n; i++)
            if (assembly->piles.items[i].touched_ns < stalest->touched_ns)
                stalest = &assembly->piles.items[i];
        give_up(assembly, stalest, "others need its room; check that sensor, or raise --state-size");
    }
}

/* Notes a part that is on the disk. Returns NULL for want of memory. */
static struct pile *enter(struct assembly *assembly, const struct part *part) {
    struct pile *pile = find_pile(assembly, part);
    if (!pile) {
        if (ARRAY_PUSH(&assembly->piles,
                       (struct pile){part->parcel, part->digest, .touched_ns = clock_monotonic_ns()}))
            return NULL;
        pile = &assembly->piles.items[assembly->piles.n - 1];
    }
    size_t at = pile->parts.n;
    for (; at > 0 && pile->parts.items[at - 1].offset >= part->offset; at--)
        if (pile->parts.items[at - 1].offset == part->offset &&
            pile->parts.items[at - 1].n_bytes == part->n_bytes)
            return pile;
    if (ARRAY_RESERVE(&pile->parts, pile->parts.n + 1)) return NULL;
    memmove(&pile->parts.items[at + 1], &pile->parts.items[at],
            (pile->parts.n++ - at) * sizeof(struct stretch));
    pile->parts.items[at] = (struct stretch){part->offset, part->n_bytes};
    assembly->n_bytes += part->n_bytes + FILE_OVERHEAD_BYTES;
    return pile;
}

static bool has_all(const struct pile *pile) {
    uint64_t reached = 0;
    for (size_t i = 0; i < pile->parts.n && pile->parts.items[i].offset <= reached; i++)
        reached = MAX_OF(reached, pile->parts.items[i].offset + pile->parts.items[i].n_bytes);
    return reached == pile->parcel.n_bytes;
}

int assembly_add(struct assembly *assembly, const struct part *part, bool *is_complete) {
    make_room(assembly, part);
    struct part_name name =
        name_of(&part->parcel, part->digest, (struct stretch){part->offset, part->n_bytes});
    int cause = folder_put(assembly->folder, name.text, part->bytes, part->n_bytes);
    if (cause != 0) return cause;
    const struct pile *pile = enter(assembly, part);
    *is_complete = pile && has_all(pile);
    return pile ? 0 : ENOMEM;
}

/* A part that someone has deleted or cut leaves the snapshot short, which its verification finds. */
static int copy_part(const struct assembly *assembly, const char *name, off_t from, off_t to, int out_fd) {
    int fd = folder_open_file(assembly->folder, name);
    if (fd < 0) return errno == ENOENT ? 0 : errno;
    ssize_t n_copied = 1;
    while (from < to && n_copied > 0) n_copied = sendfile(out_fd, fd, &from, (size_t)(to - from));
    int cause = n_copied < 0 ? errno : 0;
    close(fd);
    return cause;
}

int assembly_join(struct assembly *assembly, const struct part *part, int fd) {
    const struct pile *pile = find_pile(assembly, part);
    uint64_t reached = 0;
    int cause = 0;
    for (size_t i = 0; pile && i < pile->parts.n && cause == 0; i++) {
        struct stretch next = pile->parts.items[i];
        cause = copy_part(assembly, name_of(&pile->parcel, pile->digest, next).text,
                          (off_t)(reached - next.offset), (off_t)next.n_bytes, fd);
        reached = MAX_OF(reached, next.offset + next.n_bytes);
    }
    return cause;
}

void assembly_forget(struct assembly *assembly, const struct parcel *parcel) {
    for (size_t i = assembly->piles.n; i-- > 0;) {
        struct pile *pile = &assembly->piles.items[i];
        if (pile->parcel.identity == parcel->identity && strcmp(pile->parcel.sensor, parcel->sensor) == 0)
            remove_pile(assembly, pile);
    }
}

void assembly_expire(struct assembly *assembly, int64_t monotonic_ns) {
    for (size_t i = assembly->piles.n; i-- > 0;)
        if (monotonic_ns - assembly->piles.items[i].touched_ns > PATIENCE_SECONDS * NS_PER_SECOND)
            give_up(assembly, &assembly->piles.items[i], "no part has come for a day; check that sensor");
}

uint64_t assembly_bytes(const struct assembly *assembly) {
    return assembly->n_bytes;
}

static int enter_file(void *assembly, const char *name) {
    struct part part = {0};
    const char *at = name;
    part.digest = file_name_take_number(&at, 16);
    part.offset = file_name_take_number(&at, 10);
    part.n_bytes = file_name_take_number(&at, 10);
    if (at == name || !parcel_read_file_name(&part.parcel, at) || part.offset > part.parcel.n_bytes ||
        part.n_bytes > part.parcel.n_bytes - part.offset)
        return 0;
    return enter(assembly, &part) ? 0 : ENOMEM;
}

static void assembly_free(struct assembly *assembly) {
    for (size_t i = 0; i < assembly->piles.n; i++) free(assembly->piles.items[i].parts.items);
    free(assembly->piles.items);
    free(assembly);
}

int assembly_open(struct assembly **out, const struct folder *folder, uint64_t limit_bytes,
                  const struct notifier *notifier, struct error *err) {
    struct assembly *assembly = malloc(sizeof *assembly);
    if (!assembly) return error_set(err, "out of memory; lower --memory");
    *assembly = (struct assembly){.folder = folder, .notifier = notifier, .limit_bytes = limit_bytes};
    if (folder_list(folder, enter_file, assembly, err)) {
        assembly_free(assembly);
        return -1;
    }
    *out = assembly;
    return 0;
}

void assembly_close(struct assembly *assembly) {
    if (!assembly) return;
    if (assembly->piles.n > 0)
        notify(assembly->notifier, NOTICE_WARNING,
               "%s snapshot%s had not come in full, such as %s; the next run goes on with the parts in %s",
               units_count(assembly->piles.n).text, units_plural(assembly->piles.n),
               parcel_title(&assembly->piles.items[0].parcel).text, assembly->folder->path);
    assembly_free(assembly);
}
