#include "capture/live/dpdk/eal.h"

#include "capture/live/dpdk/words.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>

/* The user's arguments come after these, so a --log-level of theirs wins. */
#define LEADING_ARGUMENTS "pairwatch --log-level=*:warning "

/* EAL keeps pointers into its arguments, and is itself global. */
static char **argv;

static ssize_t forward_log(void *notifier, const char *text, size_t n_bytes) {
    const char *end = text + n_bytes;
    while (text < end) {
        const char *newline = memchr(text, '\n', (size_t)(end - text));
        int line_bytes = (int)((newline ? newline : end) - text);
        if (line_bytes > 0) notify(notifier, NOTICE_INFO, "DPDK: %.*s", line_bytes, text);
        text += line_bytes + (newline != NULL);
    }
    return (ssize_t)n_bytes;
}

/* Returns the count of words, or -1. */
static int make_argv(const char *added, const char *arguments, struct error *err) {
    char *line;
    free(argv);
    argv = NULL;
    if (asprintf(&line, LEADING_ARGUMENTS "%s %s", added, arguments) < 0)
        return error_set(err, "out of memory");
    struct error cause;
    size_t argc;
    int status = words_split(&argv, &argc, line, &cause);
    free(line);
    return status == 0 ? (int)argc
                       : error_set(err, "--dpdk: %s; quote the arguments as for a shell", cause.text);
}

static bool has_option(const char *name) {
    for (char **word = argv; *word; word++)
        if (strncmp(*word, name, strlen(name)) == 0) return true;
    return false;
}

/* The option that leaves no files of huge pages, and that EAL accepts beside those in argv. */
static const char *choose_memory_option(void) {
    if (has_option("--no-huge") || has_option("--huge-unlink")) return "";
    if (!has_option("--legacy-mem")) return "--in-memory";
    return has_option("--single-file-segments") ? "" : "--huge-unlink";
}

/* EAL pins its caller to one core, which every later thread would inherit, and prints its usage on stdout. */
static int init_without_side_effects(int argc) {
    cpu_set_t cores;
    bool knows_cores = sched_getaffinity(0, sizeof cores, &cores) == 0;
    fflush(stdout);
    int real_stdout = dup(STDOUT_FILENO);
    if (real_stdout >= 0) dup2(STDERR_FILENO, STDOUT_FILENO);

    int n_taken = rte_eal_init(argc, argv);

    fflush(stdout);
    if (real_stdout >= 0) {
        dup2(real_stdout, STDOUT_FILENO);
        close(real_stdout);
    }
    if (knows_cores) sched_setaffinity(0, sizeof cores, &cores);
    return n_taken;
}

int eal_start(const char *arguments, bool drops_privileges, const struct notifier *notifier,
              struct error *err) {
    int argc = make_argv("", arguments, err);
    if (argc >= 0 && drops_privileges) argc = make_argv(choose_memory_option(), arguments, err);
    if (argc < 0) return -1;
    /* The default stream would also write to the system's log. */
    FILE *log = fopencookie((void *)notifier, "w", (cookie_io_functions_t){.write = forward_log});
    if (!log) return error_set(err, "out of memory");
    rte_openlog_stream(log);
    int n_taken = init_without_side_effects(argc);
    if (n_taken < 0)
        return error_set(
            err, "--dpdk: DPDK did not start: %s; check the arguments, the huge pages and the permissions",
            rte_strerror(rte_errno));
    if (n_taken + 1 < argc) {
        eal_stop();
        return error_set(err, "--dpdk: '%s' is not an option of DPDK's EAL; leave it out", argv[n_taken + 1]);
    }
    return 0;
}

void eal_stop(void) {
    rte_eal_cleanup();
}
