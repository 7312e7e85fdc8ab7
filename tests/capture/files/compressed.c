#include "tests/capture/files/compressed.h"

#include "capture/files/codecs/codec.h"
#include "tests/capture/files/scratch.h"

#include <spawn.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

static bool run_filter(char *const *arguments, int in, int out) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, in, STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, out, STDOUT_FILENO);
    pid_t child;
    int status = -1;
    if (posix_spawnp(&child, arguments[0], &actions, NULL, arguments, environ) == 0)
        waitpid(child, &status, 0);
    posix_spawn_file_actions_destroy(&actions);
    return status == 0;
}

bool sample_put_compressed(struct sample *sample, const char *tool, const char *option, const void *bytes,
                           size_t n_bytes) {
    int in = scratch_in_memory(bytes, n_bytes), out = scratch_in_memory("", 0);
    bool has_tool = run_filter((char *[]){(char *)tool, "-c", (char *)option, NULL}, in, out);
    uint8_t chunk[4096];
    lseek(out, 0, SEEK_SET);
    for (ssize_t got; (got = read(out, chunk, sizeof chunk)) > 0;) sample_put(sample, chunk, (size_t)got);
    close(in);
    close(out);
    const struct compression *compression = compression_identify(sample->bytes, sample->n_bytes);
    if (has_tool && (!compression || compression->codec)) return true;
    fprintf(stderr, "skipped: %s is not installed or not built in\n", tool);
    return false;
}
