/* The report that `share` writes, and the secret behind it. docs/snapshot-format.md has their layout.
 * Threads: any. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "sketches/randomised_response.h"

#define SHARED_REPORT_MAGIC "\x89PWSHAR\n"

struct shared_report {
    uint64_t salt; /* Of the site's hash. It is the same in all its reports. */
    uint32_t flip_chance;
    uint32_t ipv6_prefix; /* By which IPv6 scanners were marked. */
    struct bit_row row;
};

struct share_secret {
    uint64_t salt;
    uint32_t flip_chance;
    struct bit_row permanent[2];
};

/* Reads the secret for this chance from the first folder that has one, or else creates it in the first. */
int share_secret_load_or_create(struct share_secret *secret, uint32_t flip_chance, const char *const *folders,
                                size_t n_folders, struct error *err);

/* Randomises the row of `report`, in which the scanners were marked under the secret's salt, and writes it to
 * `path`, or for NULL to standard output. */
int shared_report_write(struct shared_report *report, const struct share_secret *secret, const char *path,
                        struct error *err);

int shared_report_read(struct shared_report *report, const char *path, struct error *err);
