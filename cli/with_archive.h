/* What the commands that read snapshots have in common. */
#pragma once

#include "cli/messages.h"
#include "snapshot/archive.h"

typedef enum exit_status archive_command(const struct archive *archive, const struct settings *settings);

/* Runs the command on what the paths hold, unless none of it can be used. */
enum exit_status with_archive(const struct settings *settings, archive_command *command);
