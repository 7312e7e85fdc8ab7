/* Running an operation of the library's under the watchdog, and wording its failure. */
#include "fleet/nats/internal.h"

const char *broker_cause(natsStatus status) {
    natsStatus last_status;
    const char *text = nats_GetLastError(&last_status);
    const char *place_end = text && text[0] == '(' ? strstr(text, "): ") : NULL;
    if (place_end) text = place_end + strlen("): ");
    return text && text[0] && last_status == status ? text : natsStatus_GetText(status);
}

/* The library keeps its last error for each thread, so it is copied before this one ends. */
static void run_operation(void *argument) {
    struct broker *broker = argument;
    broker->status = broker->operation(broker, broker->argument);
    if (broker->status != NATS_OK) error_set(&broker->cause, "%s", broker_cause(broker->status));
    nats_ReleaseThreadMemory();
}

natsStatus broker_run(struct broker *broker, broker_operation *operation, void *argument) {
    broker->operation = operation;
    broker->argument = argument;
    broker->watchdog.is_connecting = !broker->connection;
    int limit_seconds = broker->connection ? TRANSFER_LIMIT_SECONDS : CONNECT_LIMIT_SECONDS;
    enum watchdog_outcome outcome = watchdog_run(&broker->watchdog, limit_seconds, run_operation, broker);
    broker->is_abandoned = outcome == WATCHDOG_ABANDONED;
    if (broker->is_abandoned) return NATS_TIMEOUT;
    if (outcome == WATCHDOG_NO_THREAD) {
        error_set(&broker->cause, "no thread can be started");
        return NATS_NO_MEMORY;
    }
    if (outcome == WATCHDOG_RETURNED || broker->status == NATS_OK) return broker->status;
    if (outcome == WATCHDOG_CANCELLED)
        error_set(&broker->cause, "the run ended before it answered");
    else
        error_set(&broker->cause, "no answer for %d seconds",
                  outcome == WATCHDOG_STALLED ? WATCHDOG_STALL_SECONDS : limit_seconds);
    return NATS_TIMEOUT;
}

int broker_fail(const struct broker *broker, natsStatus status, const char *action, const char *remedy,
                struct error *err) {
    const char *cause = broker->cause.text, *server_error = NULL;
    /* A request that the user may not make gets no answer, and the server complains apart from it. */
    if (!broker->is_abandoned && broker->connection)
        natsConnection_GetLastError(broker->connection, &server_error);
    if (broker->is_abandoned) {
        cause = "the run ended before its name was looked up";
        remedy = "check the name servers";
    } else if (server_error && strcasestr(server_error, "permissions violation")) {
        cause = server_error;
        remedy = "give this user that permission";
    } else if (status == NATS_TIMEOUT || status == NATS_CONNECTION_CLOSED || status == NATS_IO_ERROR ||
               status == NATS_NO_SERVER) {
        remedy = "check the server and the way to it";
    } else if (status == NATS_NO_MEMORY) {
        remedy = "lower --threads or --memory";
    }
    return error_set(err, "%s: cannot %s: %s; %s", broker->info.server_name, action, cause, remedy);
}
