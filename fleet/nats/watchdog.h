/* Makes a blocking call into libnats wait for as long as bytes move, and no longer.
 *
 * The library's timeouts are fixed, so they cannot tell a slow link from a dead one, and its TLS handshake
 * and name look-up have none. So the call runs on a thread of its own while the caller watches the TCP
 * counters of the library's socket. Shutting that socket down makes any call fail at once. Ownership: the
 * caller sets the first three fields. A process has one connection to NATS at a time. Threads: one at a time.
 */
#pragma once

#include "fleet/broker.h"

#include <semaphore.h>

enum { WATCHDOG_STALL_SECONDS = 5 };

enum watchdog_outcome {
    WATCHDOG_RETURNED,
    /* The connection was cut, and the call has returned. */
    WATCHDOG_STALLED,
    WATCHDOG_OVERDUE,
    WATCHDOG_CANCELLED,
    /* Cancelled in a name look-up, which nothing interrupts. The call goes on, so the watchdog and all that
     * the call uses must stay as they are. */
    WATCHDOG_ABANDONED,
    WATCHDOG_NO_THREAD,
};

struct watchdog {
    const struct broker_client *client;
    uint16_t server_port;
    bool is_connecting; /* Only then may a call be abandoned. */

    bool was_receiving; /* Bytes kept arriving during the last call. */
    void (*call)(void *argument);
    void *argument;
    sem_t has_returned;
};

/* `limit_seconds` is for a server that keeps sending and never answers. */
enum watchdog_outcome watchdog_run(struct watchdog *watchdog, int limit_seconds, void (*call)(void *argument),
                                   void *argument);
