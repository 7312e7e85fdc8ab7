/* Each command is one file in this folder, and one row of the table in main.c. It gets settings that are
 * loaded and checked, and that stay main()'s. SIGPIPE is ignored, so a closed pipe shows as EPIPE. */
#pragma once

#include "cli/messages.h"
#include "output/outputs.h"
#include "snapshot/archive.h"

enum exit_status check_config_command(const struct settings *settings);
enum exit_status collect_command(const struct settings *settings);
enum exit_status explain_command(const struct settings *settings);
enum exit_status live_command(const struct settings *settings);
enum exit_status merge_command(const struct settings *settings);
enum exit_status query_command(const struct settings *settings);
enum exit_status reference_command(const struct settings *settings);
enum exit_status replay_command(const struct settings *settings);
enum exit_status share_command(const struct settings *settings);

/* The list for outputs_open() in every command that reports findings. */
extern const struct sink_ops *const all_sinks[];

/* Runs a command on the snapshots and shared reports that the paths hold, unless none can be used. */
typedef enum exit_status archive_command(const struct archive *archive, const struct settings *settings);
enum exit_status with_archive(const struct settings *settings, archive_command *command);
