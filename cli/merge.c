#include "cli/commands.h"
#include "cli/with_archive.h"
#include "output/outputs.h"

static enum exit_status report_on(const struct archive *archive, const struct settings *settings) {
    struct error err;
    struct outputs *outputs;
    if (outputs_open(&outputs, settings, &messages, &err)) return messages_fail(&err);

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
    enum exit_status status = outputs_close(outputs, &err) ? messages_fail(&err) : STATUS_DONE;
    merger_free(merger);
    return status;
}

enum exit_status merge_command(const struct settings *settings) {
    return with_archive(settings, report_on);
}
