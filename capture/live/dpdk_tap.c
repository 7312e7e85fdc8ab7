#include "capture/live/dpdk_tap.h"

#include "capture/live/dpdk_build.h"

#include <dlfcn.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#define MODULE_NAME "pairwatch-dpdk.so"

/* A build tree has it beside the program. */
static bool find_module(char path[PATH_MAX]) {
    char program[PATH_MAX] = "";
    if (readlink("/proc/self/exe", program, sizeof program - 1) > 0) {
        snprintf(path, PATH_MAX, "%s/" MODULE_NAME, dirname(program));
        if (access(path, F_OK) == 0) return true;
    }
    snprintf(path, PATH_MAX, "%s", DPDK_MODULE_DIR "/" MODULE_NAME);
    return access(path, F_OK) == 0;
}

int dpdk_tap_open(struct tap **out, const struct dpdk_tap_options *options, const struct notifier *notifier,
                  struct error *err) {
    /* EAL's arguments can load any library, which would hand the program's capabilities to any user. */
    if (getauxval(AT_SECURE))
        return error_set(err,
                         "--dpdk: refused in a program with file capabilities; run it as root, with --user");
    char path[PATH_MAX];
    if (!find_module(path))
        return error_set(
            err,
            "--dpdk: the DPDK back end (%s) is not installed; install the package pairwatch-dpdk, or "
            "install libdpdk-dev and build with `meson setup -Ddpdk=enabled`",
            path);
    /* Never unloaded: DPDK leaves threads and exit handlers behind. */
    void *library = dlopen(path, RTLD_NOW);
    const struct dpdk_module *module = library ? dlsym(library, "pairwatch_dpdk_module") : NULL;
    if (!module)
        return error_set(err, "--dpdk: %s; install DPDK's libraries, or build pairwatch again", dlerror());
    if (strcmp(module->version, DPDK_MODULE_VERSION) != 0)
        return error_set(err,
                         "%s: belongs to pairwatch %s, and this is " DPDK_MODULE_VERSION
                         "; install or build the two together",
                         path, module->version);
    return module->open(out, options, notifier, err);
}
