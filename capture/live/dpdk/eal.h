/* DPDK's environment abstraction layer, kept from taking over the process: the calling thread keeps its
 * cores, standard output stays clean, and DPDK's log goes to the notifier. */
#pragma once

#include "base/error.h"

/* Once for a process. The notifier must outlive eal_stop(). A process that will drop its privileges cannot
 * delete root's files afterwards, so its huge pages are then kept out of the file system. */
int eal_start(const char *arguments, bool drops_privileges, const struct notifier *notifier,
              struct error *err);
void eal_stop(void);
