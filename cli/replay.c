#include "engine/replay.h"
#include "cli/commands.h"
#include "cli/heap.h"
#include "cli/interrupt.h"
#include "cli/progress.h"

#include <unistd.h>

/* JSON and CSV come during the run, and would tear a progress line on the same screen. */
static bool wants_progress(const struct settings *settings) {
    return isatty(STDERR_FILENO) && (settings->output.format == FORMAT_TEXT || !isatty(STDOUT_FILENO));
}

static enum exit_status replay_and_report(const struct settings *settings) {
    struct error err;
    struct outputs *outputs;
    if (outputs_open(&outputs, all_sinks, settings, &messages, &err)) return messages_fail(&err);

    struct replay_job job = {
        .settings = settings,
        .paths = settings->paths.items,
        .n_paths = settings->paths.n,
        .sink = outputs_sink(outputs),
        .notifier = &messages_without_repeats,
        .progress = wants_progress(settings) ? progress_show : NULL,
    };
    interrupt_catch();
    if (job.progress) progress_begin();
    enum exit_status status = replay_run(&job, &err) ? messages_fail(&err) : STATUS_DONE;
    if (job.progress) progress_end();
    if (interrupt_was_caught())
        notify(&messages, NOTICE_FAILURE, "interrupted, so the results cover only the packets read so far");
    if (messages_had_failure()) outputs_mark_incomplete(outputs);
    outputs_close(outputs);
    return status;
}

enum exit_status replay_command(const struct settings *settings) {
    heap_use_huge_pages(settings->detect.threads);
    enum exit_status status = replay_and_report(settings);
    interrupt_raise_again();
    return status;
}
