/* What the defaults take from the machine. */
#pragma once

#include "base/common.h"

/* The cores that this process may run on, within its control group's quota. At least 1. */
size_t host_cores(void);

/* The cores that the tightest cpu.max allows, from the cgroup v2 folder `root`/`group` up to `root`; rounded
 * up, and SIZE_MAX without a quota. */
size_t host_quota_cores(const char *root, const char *group);
