/* Tells the service manager how the run stands, by the datagrams that sd_notify(3) describes. Where there is
 * no NOTIFY_SOCKET it does nothing. It never waits.
 * Threads: one at a time. */
#pragma once

#include "base/error.h"

#include <sys/socket.h>
#include <sys/un.h>

struct systemd {
    int fd; /* Or -1. */
    struct sockaddr_un address;
    socklen_t address_bytes;
    int64_t watchdog_period_ns; /* 0 without a watchdog. */
    int64_t next_watchdog_ns;
};

void systemd_open(struct systemd *systemd, const struct notifier *notifier);
void systemd_close(struct systemd *systemd);

void systemd_ready(const struct systemd *systemd);
void systemd_reloading(const struct systemd *systemd); /* Until the next systemd_ready(). */
void systemd_stopping(const struct systemd *systemd);

/* Call it often: it pings the watchdog when one is due. */
void systemd_keep_alive(struct systemd *systemd, int64_t now_ns);
