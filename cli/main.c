#include "cli/commands.h"
#include "config/loader.h"
#include "config/writers.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

static enum exit_status (*const commands[N_COMMANDS])(const struct settings *settings) = {
    [COMMAND_REPLAY] = replay_command,   [COMMAND_MERGE] = merge_command,
    [COMMAND_QUERY] = query_command,     [COMMAND_COLLECT] = collect_command,
    [COMMAND_SHARE] = share_command,     [COMMAND_CHECK_CONFIG] = check_config_command,
    [COMMAND_LIVE] = live_command,       [COMMAND_REFERENCE] = reference_command,
    [COMMAND_EXPLAIN] = explain_command,
};

static enum exit_status run(const struct settings *settings) {
    if (settings->wants_help) {
        write_help(settings->command, stdout);
        return STATUS_DONE;
    }
    if (settings->wants_version) {
        puts("pairwatch " PAIRWATCH_VERSION);
        return STATUS_DONE;
    }
    isa_use(settings->isa);
    return commands[settings->command](settings);
}

/* A reader that has gone, as `head` does, is no failure. */
static void flush_output(void) {
    if ((fflush(stdout) || ferror(stdout)) && errno != EPIPE)
        notify(&messages, NOTICE_FAILURE, "cannot write to standard output: %s", strerror(errno));
}

/* If a standard stream is closed, the next socket would get its descriptor, and text meant for the user could
 * go out on a captured link. /dev/null is opened in the wrong direction, so that using the stream still
 * fails. */
static void reserve_closed_streams(void) {
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", fd == STDIN_FILENO ? O_WRONLY : O_RDONLY) < 0) return;
}

int main(int argc, char **argv) {
    reserve_closed_streams();
    signal(SIGPIPE, SIG_IGN);
    struct settings *settings;
    struct error err;
    if (settings_load(&settings, argc, argv, &messages, &err)) {
        messages_fail(&err);
        return STATUS_USAGE;
    }
    enum exit_status status = run(settings);
    if (status == STATUS_DONE && !messages_had_failure()) flush_output();
    messages_end_queue();
    settings_free(settings);
    return (int)(status == STATUS_DONE && messages_had_failure() ? STATUS_FAILED : status);
}
