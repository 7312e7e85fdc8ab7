/* --user: become an ordinary user who can do nothing more than open an interface again.
 * Linux keeps capabilities for each thread, and DPDK starts threads while it still needs root. So there are
 * two steps. privileges_prepare() sets the limits that threads can only inherit, before there are any.
 * privileges_drop() changes the user of every thread, once the tap is open. */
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
