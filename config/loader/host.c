#include "config/loader/host.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Finds the first line that starts with `start`. */
static bool read_line(const char *path, const char *start, char line[static PATH_MAX]) {
    FILE *file = fopen(path, "re");
    if (!file) return false;
    bool found = false;
    while (!found && fgets(line, PATH_MAX, file)) found = !strncmp(line, start, strlen(start));
    fclose(file);
    if (found) line[strcspn(line, "\n")] = '\0';
    return found;
}

size_t host_quota_cores(const char *root, const char *group) {
    size_t n_cores = SIZE_MAX;
    for (const char *end = group + strlen(group); end; end = memrchr(group, '/', (size_t)(end - group))) {
        char path[PATH_MAX], line[PATH_MAX], *rest;
        snprintf(path, sizeof path, "%s%.*s/cpu.max", root, (int)(end - group), group);
        if (!read_line(path, "", line)) continue;
        size_t quota_us = strtoul(line, &rest, 10), period_us = strtoul(rest, NULL, 10); /* "max" gives 0. */
        if (quota_us > 0 && period_us > 0) n_cores = MIN_OF(n_cores, (quota_us + period_us - 1) / period_us);
    }
    return n_cores;
}

size_t host_cores(void) {
    cpu_set_t allowed;
    long n_allowed =
        sched_getaffinity(0, sizeof allowed, &allowed) ? sysconf(_SC_NPROCESSORS_ONLN) : CPU_COUNT(&allowed);
    char line[PATH_MAX];
    size_t quota =
        read_line("/proc/self/cgroup", "0::", line) ? host_quota_cores("/sys/fs/cgroup", line + 3) : SIZE_MAX;
    return MIN_OF((size_t)MAX_OF(n_allowed, 1), quota);
}
