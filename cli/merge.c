#include "cli/commands.h"

static enum exit_status report_on(const struct archive *archive, const struct settings *settings) {
    struct error err;
    struct outputs *outputs;
    if (outputs_open(&outputs, all_sinks, settings, &messages, &err)) return messages_fail(&err);

    struct merger_job job = {.settings = settings,
                             .model = &archive->model,
                             .sink = outputs_merger_sink(outputs),
                             .notifier = &messages};
    struct merger *merger = NULL;
    if (merger_create(&merger, &job, &err))
        messages_fail(&err);
    else
        archive_merge(archive, merger);
    if (messages_had_failure()) outputs_mark_incomplete(outputs);
    outputs_close(outputs);
    merger_free(merger);
    return STATUS_DONE;
}

enum exit_status merge_command(const struct settings *settings) {
    return with_archive(settings, report_on);
}
