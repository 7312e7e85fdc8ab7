#include "cli/commands.h"

enum exit_status with_archive(const struct settings *settings, archive_command *command) {
    struct archive archive;
    struct error err;
    enum exit_status status = STATUS_FAILED;
    if (archive_open(&archive, settings, &messages, &err))
        messages_fail(&err);
    else if (archive.options_exclude_all)
        status = STATUS_USAGE;
    else if (archive.snapshots.n > 0 || archive.reports.n > 0)
        status = command(&archive, settings);
    archive_release(&archive);
    return status;
}
