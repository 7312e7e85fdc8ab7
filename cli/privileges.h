/* --user: become an ordinary user who can do nothing more than open an interface again.
 * Linux keeps capabilities for each thread, and DPDK starts threads while it still needs root. Hence two
 * steps: the first, before any thread exists, takes away nothing in use; the second reaches every thread. */
#pragma once

#include "base/error.h"

#include <sys/types.h>

struct account {
    const char *name;
    uid_t uid;
    gid_t gid;
};

/* Finds the user, by name or number, and ensures that no program executed later can gain a privilege.
 * Call it while the process has one thread. */
int privileges_prepare(struct account *account, const char *user, struct error *err);

/* The calling thread, and those that it starts from now on, keep CAP_NET_RAW. Other threads keep nothing. */
int privileges_drop(const struct account *account, struct error *err);
