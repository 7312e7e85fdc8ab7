#include "snapshot/shared_report.h"

#include "base/file.h"
#include "base/private_file.h"
#include "snapshot/format/fields.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

enum { FORMAT_VERSION = 1, MAGIC_BYTES = 8, FRAME_BYTES = 40, SECRET_NAME_BYTES = 32 };

/* Reports and secrets have one layout. */
struct row_file {
    const char *magic, *remedy;
    struct bit_row *rows;
    size_t n_rows;
    uint64_t salt;
    uint32_t flip_chance, ipv6_prefix;
};

static struct row_file report_file(struct shared_report *report) {
    return (struct row_file){.magic = SHARED_REPORT_MAGIC,
                             .remedy = "ask its site for another copy",
                             .rows = &report->row,
                             .n_rows = 1};
}

static struct row_file secret_file(struct share_secret *secret) {
    return (struct row_file){.magic = "\x89PWSECR\n",
                             .remedy = "restore it, since a new secret spends the privacy again",
                             .rows = secret->permanent,
                             .n_rows = 2};
}

static void put_row_file(struct buffer *out, const struct row_file *file) {
    buffer_add(out, file->magic);
    put_u32(out, FORMAT_VERSION);
    put_u32(out, ROW_BITS);
    put_u32(out, file->flip_chance);
    put_u32(out, file->ipv6_prefix);
    put_u64(out, file->salt);
    buffer_add_bytes(out, (const char *)file->rows, file->n_rows * sizeof *file->rows);
    if (!out->failed) put_u64(out, XXH3_64bits(out->bytes, out->length));
}

static bool take_row_file(const uint8_t *bytes, size_t n_bytes, struct row_file *file) {
    size_t row_bytes = file->n_rows * sizeof *file->rows;
    if (n_bytes != FRAME_BYTES + row_bytes) return false;
    struct fields in = {bytes + MAGIC_BYTES, n_bytes - MAGIC_BYTES, NULL};
    if (memcmp(bytes, file->magic, MAGIC_BYTES) || take_u32(&in) != FORMAT_VERSION ||
        take_u32(&in) != ROW_BITS)
        return false;
    file->flip_chance = take_u32(&in);
    file->ipv6_prefix = take_u32(&in);
    file->salt = take_u64(&in);
    const uint8_t *rows = take_bytes(&in, row_bytes);
    if (rows) memcpy(file->rows, rows, row_bytes);
    return take_u64(&in) == XXH3_64bits(bytes, n_bytes - sizeof(uint64_t)) &&
           response_chance_is_valid(file->flip_chance) && file->ipv6_prefix <= 128;
}

static int read_row_file(struct row_file *file, const char *path, struct error *err) {
    uint8_t bytes[FRAME_BYTES + 2 * sizeof(struct bit_row) + 1];
    FILE *stream = fopen(path, "rbe");
    size_t n_bytes = stream ? fread(bytes, 1, sizeof bytes, stream) : 0;
    int cause = !stream || ferror(stream) ? errno : 0;
    if (stream) fclose(stream);
    if (cause != 0)
        return error_set(err, "%s: %s; check the path and its permissions", path, strerror(cause));
    if (take_row_file(bytes, n_bytes, file)) return 0;
    return error_set(err, "%s: is damaged, or of a later format than this version reads; %s", path,
                     file->remedy);
}

int shared_report_read(struct shared_report *report, const char *path, struct error *err) {
    struct row_file file = report_file(report);
    if (read_row_file(&file, path, err)) return -1;
    report->salt = file.salt;
    report->flip_chance = file.flip_chance;
    report->ipv6_prefix = file.ipv6_prefix;
    return 0;
}

static int draw(void *bytes, size_t n_bytes, struct error *err) {
    for (size_t done = 0; done < n_bytes;) {
        ssize_t n_drawn = getrandom((char *)bytes + done, n_bytes - done, 0);
        if (n_drawn < 0 && errno != EINTR)
            return error_set(err, "cannot draw random numbers: %s; allow the getrandom system call",
                             strerror(errno));
        done += (size_t)MAX_OF(n_drawn, 0);
    }
    return 0;
}

static int draw_flips(struct bit_row *flips, uint32_t flip_chance, struct error *err) {
    uint32_t *noise = malloc(ROW_BITS * sizeof *noise);
    if (!noise) return error_set(err, "out of memory for the report; lower --memory");
    int status = draw(noise, ROW_BITS * sizeof *noise, err);
    if (status == 0) response_draw_flips(flips, flip_chance, noise);
    free(noise);
    return status;
}

static int write_bytes(const char *path, const struct buffer *out) {
    return path ? file_replace(path, out->bytes, out->length)
                : file_write_all(STDOUT_FILENO, out->bytes, out->length);
}

int shared_report_write(struct shared_report *report, const struct share_secret *secret, const char *path,
                        struct error *err) {
    struct bit_row instant;
    if (draw_flips(&instant, secret->flip_chance, err)) return -1;
    response_randomise(&report->row, secret->permanent, &instant);
    struct row_file file = report_file(report);
    file.salt = report->salt = secret->salt;
    file.flip_chance = report->flip_chance = secret->flip_chance;
    file.ipv6_prefix = report->ipv6_prefix;

    struct buffer out = {0};
    put_row_file(&out, &file);
    int cause = out.failed ? ENOMEM : write_bytes(path, &out);
    buffer_free(&out);
    if (cause == 0) return 0;
    return error_set(err, "%s: cannot write the report: %s; %s", path ? path : "standard output",
                     strerror(cause), path ? "check the path and its permissions" : "check where it leads");
}

/* Of two programs that do this at once, both go on with the first one's. */
static int create_secret(struct share_secret *secret, const char *folder, const char *name,
                         struct error *err) {
    struct row_file file = secret_file(secret);
    file.flip_chance = secret->flip_chance;
    if (draw(&file.salt, sizeof file.salt, err) || draw_flips(&file.rows[0], file.flip_chance, err) ||
        draw_flips(&file.rows[1], file.flip_chance, err))
        return -1;
    struct buffer out = {0};
    put_row_file(&out, &file);
    int cause = out.failed ? ENOMEM : private_file_put(folder, name, out.bytes, out.length);
    buffer_free(&out);
    private_folder_sync(folder);
    if (cause == 0 || cause == EEXIST) return 0;
    return error_set(err,
                     "%s: cannot keep the site's secret there: %s; "
                     "name first a folder of snapshots that you can write to",
                     folder, strerror(cause));
}

int share_secret_load_or_create(struct share_secret *secret, uint32_t flip_chance, const char *const *folders,
                                size_t n_folders, struct error *err) {
    char name[SECRET_NAME_BYTES], path[PATH_MAX + SECRET_NAME_BYTES];
    snprintf(name, sizeof name, ".share-secret-%08" PRIx32, flip_chance);
    secret->flip_chance = flip_chance;
    bool exists = false;
    for (size_t i = 0; i < n_folders && !exists; i++) {
        snprintf(path, sizeof path, "%s/%s", folders[i], name);
        exists = access(path, F_OK) == 0;
    }
    if (!exists) {
        snprintf(path, sizeof path, "%s/%s", folders[0], name);
        if (create_secret(secret, folders[0], name, err)) return -1;
    }
    struct row_file file = secret_file(secret);
    if (read_row_file(&file, path, err)) return -1;
    secret->salt = file.salt;
    if (file.flip_chance == flip_chance) return 0;
    return error_set(err, "%s: is the secret of another --privacy; give it back its own name", path);
}
