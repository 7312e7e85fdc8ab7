#include "cli/commands.h"
#include "cli/heap.h"

#include "base/clock.h"
#include "capture/reader.h"
#include "detect/replay.h"
#include "output/outputs.h"
#include "output/units.h"

#include <math.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

/* A short replay is over before its progress would show. */
enum { PROGRESS_DELAY_MS = 500, PROGRESS_INTERVAL_MS = 200 };

struct replay_context {
    struct report_sink outputs;
    int64_t began_ns, next_progress_ns;
};

static bool pass_on_report(void *context, const struct report *report) {
    const struct replay_context *replay = context;
    return replay->outputs.report(replay->outputs.context, report);
}

static void pass_on_window(void *context, const struct window_summary *window,
                           const struct sketch_set *const *parts, size_t n_parts) {
    const struct replay_context *replay = context;
    replay->outputs.keep(replay->outputs.context, window, parts, n_parts);
}

static void show_progress(void *context, double share, uint64_t packets) {
    struct replay_context *replay = context;
    int64_t now_ns = clock_monotonic_ns();
    if (now_ns < replay->next_progress_ns) return;
    replay->next_progress_ns = now_ns + PROGRESS_INTERVAL_MS * NS_PER_MS;

    double seconds = (double)(now_ns - replay->began_ns) / (double)NS_PER_SECOND;
    char text[160];
    int length = snprintf(text, sizeof text, "%s packets, %s a second", units_count(packets).text,
                          units_count((uint64_t)((double)packets / seconds)).text);
    if (share > 0 && share < 1)
        snprintf(text + length, sizeof text - (size_t)length, "; %d%% read, %s to go", (int)(100 * share),
                 units_duration(ceil(seconds * (1 - share) / share)).text);
    messages_show_progress(text);
}

/* JSON and CSV come during the run, and would tear a progress line on the same screen. */
static bool wants_progress(const struct settings *settings) {
    return isatty(STDERR_FILENO) && (settings->output.format == FORMAT_TEXT || !isatty(STDOUT_FILENO));
}

static atomic_int stop_signal;
static _Atomic int64_t stop_asked_ns;

static void end_by_signal(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

/* timeout(1) signals twice in a row, so only a later signal means that the user will not wait. */
static void ask_to_stop(int number) {
    int64_t now_ns = clock_monotonic_ns(), asked_ns = 0;
    if (!atomic_compare_exchange_strong(&stop_asked_ns, &asked_ns, now_ns) &&
        now_ns - asked_ns > NS_PER_SECOND)
        end_by_signal(number);
    stop_signal = number;
    reader_interrupt();
}

/* A signal stays ignored if it is, as in a shell's background job. */
static void stop_on(int number) {
    struct sigaction before;
    if (sigaction(number, NULL, &before) == 0 && before.sa_handler != SIG_IGN)
        sigaction(number, &(struct sigaction){.sa_handler = ask_to_stop, .sa_flags = SA_RESTART}, NULL);
}

static enum exit_status replay_and_report(const struct settings *settings) {
    struct error err;
    struct outputs *outputs;
    if (outputs_open(&outputs, settings, &messages, &err)) return messages_fail(&err);

    struct replay_context context = {.outputs = outputs_sink(outputs), .began_ns = clock_monotonic_ns()};
    context.next_progress_ns = context.began_ns + PROGRESS_DELAY_MS * NS_PER_MS;
    struct replay_job job = {
        .settings = settings,
        .paths = settings->paths.items,
        .n_paths = settings->paths.n,
        .sink = {.report = pass_on_report, .context = &context, .keep = pass_on_window},
        .notifier = &messages_without_repeats,
        .progress = wants_progress(settings) ? show_progress : NULL,
    };
    stop_on(SIGINT);
    stop_on(SIGTERM);
    enum exit_status status = replay_run(&job, &err) ? messages_fail(&err) : STATUS_DONE;
    if (job.progress) messages_show_progress("");
    if (stop_signal)
        notify(&messages, NOTICE_FAILURE, "interrupted, so the results cover only the packets read so far");
    if (messages_had_failure()) outputs_mark_incomplete(outputs);
    return outputs_close(outputs, &err) ? messages_fail(&err) : status;
}

/* A shell leaves a loop or a script only if its child ends by the signal. */
enum exit_status replay_command(const struct settings *settings) {
    heap_use_huge_pages();
    enum exit_status status = replay_and_report(settings);
    if (stop_signal) end_by_signal(stop_signal);
    return status;
}
