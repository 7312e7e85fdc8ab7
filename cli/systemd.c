#include "cli/systemd.h"

#include "base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { NS_PER_MICROSECOND = 1000, PINGS_PER_TIMEOUT = 3 };

/* 0 if the variable is not set. */
static int64_t number_in_environment(const char *name) {
    const char *text = getenv(name);
    return text ? strtoll(text, NULL, 10) : 0;
}

static int64_t watchdog_period_ns(void) {
    int64_t pid = number_in_environment("WATCHDOG_PID"), timeout_us = number_in_environment("WATCHDOG_USEC");
    if ((pid != 0 && pid != getpid()) || timeout_us <= 0) return 0;
    return MIN_OF(timeout_us, INT64_C(1) << 40) * NS_PER_MICROSECOND / PINGS_PER_TIMEOUT;
}

static int connect_to_manager(const struct systemd *systemd) {
    return connect(systemd->fd, (const struct sockaddr *)&systemd->address, systemd->address_bytes);
}

void systemd_open(struct systemd *systemd, const struct notifier *notifier) {
    *systemd =
        (struct systemd){.fd = -1, .address.sun_family = AF_UNIX, .watchdog_period_ns = watchdog_period_ns()};
    const char *path = getenv("NOTIFY_SOCKET");
    if (!path || !*path) return;
    size_t path_bytes = strnlen(path, sizeof systemd->address.sun_path);
    memcpy(systemd->address.sun_path, path, path_bytes);
    if (*path == '@') systemd->address.sun_path[0] = '\0'; /* An abstract name. */
    systemd->address_bytes = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + path_bytes);
    systemd->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (systemd->fd < 0 || connect_to_manager(systemd) != 0)
        notify(notifier, NOTICE_WARNING,
               "NOTIFY_SOCKET=%s: %s, so systemd will not hear that pairwatch runs; "
               "check the unit, or unset the variable",
               path, strerror(errno));
}

void systemd_close(struct systemd *systemd) {
    if (systemd->fd >= 0) close(systemd->fd);
}

/* The manager makes a new socket when it is executed again. */
static void send_state(const struct systemd *systemd, const char *text) {
    if (systemd->fd >= 0 && send(systemd->fd, text, strlen(text), 0) < 0 && connect_to_manager(systemd) == 0)
        send(systemd->fd, text, strlen(text), 0);
}

void systemd_ready(const struct systemd *systemd) {
    send_state(systemd, "READY=1");
}

void systemd_reloading(const struct systemd *systemd) {
    char text[64];
    snprintf(text, sizeof text, "RELOADING=1\nMONOTONIC_USEC=%" PRId64,
             clock_monotonic_ns() / NS_PER_MICROSECOND);
    send_state(systemd, text);
}

void systemd_stopping(const struct systemd *systemd) {
    send_state(systemd, "STOPPING=1");
}

void systemd_keep_alive(struct systemd *systemd, int64_t now_ns) {
    if (systemd->watchdog_period_ns == 0 || now_ns < systemd->next_watchdog_ns) return;
    systemd->next_watchdog_ns = now_ns + systemd->watchdog_period_ns;
    send_state(systemd, "WATCHDOG=1");
}
