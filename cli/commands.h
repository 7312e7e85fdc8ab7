/* Each command is one file in this folder, and one row of the table in main.c. It gets settings that are
 * loaded and checked, and that stay main()'s. SIGPIPE is ignored, so a closed pipe shows as EPIPE. */
#pragma once

#include "cli/messages.h"
#include "config/settings.h"

enum exit_status check_config_command(const struct settings *settings);
enum exit_status collect_command(const struct settings *settings);
enum exit_status live_command(const struct settings *settings);
enum exit_status merge_command(const struct settings *settings);
enum exit_status query_command(const struct settings *settings);
enum exit_status reference_command(const struct settings *settings);
enum exit_status replay_command(const struct settings *settings);
enum exit_status share_command(const struct settings *settings);
