/* pairwatch check-config: loading has done the checking, so all that is left is to print. */
#include "cli/commands.h"
#include "config/writers.h"

enum exit_status check_config_command(const struct settings *settings) {
    struct error err;
    return write_settings(settings, stdout, &err) ? messages_fail(&err) : STATUS_DONE;
}
