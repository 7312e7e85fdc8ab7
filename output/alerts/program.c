#include "output/alerts/program.h"

#include "base/clock.h"
#include "base/file.h"
#include "base/units.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { WAIT_MS = 100, CHECK_US = 1000 };

struct program {
    struct transport transport;
    int64_t timeout_ms;
    struct error failure; /* Of the last run; empty if that succeeded. */

    pid_t pid; /* Also of its process group. 0 between runs. */
    size_t batch_bytes;
    int64_t deadline_ns;
    bool was_killed;
    char path[];
};

/* The program gets no descriptor but the standard three, no blocked or ignored signal, and a process group of
 * its own, so that a timeout ends its children too. Returns 0 or an errno value. */
static int spawn(struct program *program, int input_fd) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none, all;
    sigemptyset(&none);
    sigfillset(&all);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setflags(&attributes,
                             POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);
    posix_spawn_file_actions_init(&actions);
    int cause = posix_spawn_file_actions_adddup2(&actions, input_fd, STDIN_FILENO);
    if (!cause) cause = posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    if (!cause) cause = posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    /* Or it would inherit the CAP_NET_RAW that systemd grants. This changes only the calling thread. */
    prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0UL, 0UL, 0UL);
    if (!cause)
        cause = posix_spawn(&program->pid, program->path, &actions, &attributes,
                            (char *[]){program->path, NULL}, environ);
    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return cause;
}

/* A program that failed gets all that waits, so that one which hangs costs one timeout and not hundreds. */
static size_t batch_bytes(const struct program *program, const char *lines, size_t n_bytes) {
    if (program->failure.text[0]) return n_bytes;
    const char *end = lines;
    for (size_t i = 0; i < PROGRAM_BATCH_LINES && end < lines + n_bytes; i++)
        end = (const char *)rawmemchr(end, '\n') + 1;
    return (size_t)(end - lines);
}

/* The input is a file in memory, not a pipe, so nothing here waits for the program to read. */
static int start(struct program *program, const char *lines, size_t n_bytes) {
    program->batch_bytes = batch_bytes(program, lines, n_bytes);
    program->deadline_ns = clock_deadline_ns(program->timeout_ms);
    program->was_killed = false;
    int fd = memfd_create("alerts", MFD_CLOEXEC);
    if (fd < 0) return errno;
    int cause = file_write_all(fd, lines, program->batch_bytes);
    if (!cause) cause = lseek(fd, 0, SEEK_SET) == 0 ? spawn(program, fd) : errno;
    close(fd);
    if (cause) program->pid = 0;
    return cause;
}

/* Waits briefly, and returns whether it has ended. */
static bool reap(struct program *program, int *status) {
    for (int64_t until_ns = clock_deadline_ns(WAIT_MS); waitpid(program->pid, status, WNOHANG) == 0;
         usleep(CHECK_US)) {
        int64_t now_ns = clock_monotonic_ns();
        if (now_ns >= program->deadline_ns) program->was_killed |= kill(-program->pid, SIGKILL) == 0;
        if (now_ns >= until_ns) return false;
    }
    program->pid = 0;
    return true;
}

static void note_ending(struct program *program, int start_errno, int status) {
    struct error *failure = &program->failure;
    if (start_errno)
        error_set(failure, "%s, so its alerts are lost; check the program, its #! line and its permissions",
                  strerror(start_errno));
    else if (WIFEXITED(status) && WEXITSTATUS(status) == 0)
        failure->text[0] = '\0';
    else if (WIFEXITED(status))
        error_set(failure, "ended with status %d, so its alerts count as lost; try it by hand",
                  WEXITSTATUS(status));
    else if (program->was_killed)
        error_set(failure,
                  "timed out after %s and was killed, so its alerts count as lost; mend it, or raise "
                  "--on-alert-timeout",
                  units_duration((double)program->timeout_ms / 1000).text);
    else
        error_set(failure, "was ended by signal %d, so its alerts count as lost; try it by hand",
                  WTERMSIG(status));
}

static enum delivery_outcome deliver(struct transport *transport, const char *lines, size_t n_bytes,
                                     struct delivery *delivery) {
    struct program *program = (struct program *)transport;
    int start_errno = program->pid == 0 && n_bytes > 0 ? start(program, lines, n_bytes) : 0, status = 0;
    if (start_errno || (program->pid != 0 && reap(program, &status))) {
        note_ending(program, start_errno, status);
        delivery->n_bytes = program->batch_bytes;
        delivery->is_lost = program->failure.text[0];
    }
    delivery->cause = program->failure;
    return delivery->is_lost ? DELIVERY_RESET : program->failure.text[0] ? DELIVERY_FAILED : DELIVERY_OK;
}

static void destroy(struct transport *transport) {
    struct program *program = (struct program *)transport;
    program->deadline_ns = 0;
    if (program->pid != 0) reap(program, NULL);
    free(program);
}

int program_create(struct transport **out, const char *path, int64_t timeout_ms, struct error *err) {
    struct program *program = calloc(1, sizeof *program + strlen(path) + 1);
    if (!program) return error_set(err, "--on-alert %s: out of memory", path);
    program->transport = (struct transport){.deliver = deliver, .destroy = destroy};
    program->timeout_ms = timeout_ms;
    memcpy(program->path, path, strlen(path) + 1);
    snprintf(program->transport.name, sizeof program->transport.name, "--on-alert %s", path);
    signal(SIGCHLD, SIG_DFL); /* If our parent left it ignored, no status could be read. */
    *out = &program->transport;
    return 0;
}
