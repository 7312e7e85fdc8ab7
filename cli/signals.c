#include "cli/signals.h"

#include "base/clock.h"

#include <signal.h>

static sigset_t held_signals(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void signals_hold(void) {
    sigset_t signals = held_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
}

enum request signals_wait(int timeout_ms) {
    sigset_t signals = held_signals();
    struct timespec timeout = clock_timespec(timeout_ms * NS_PER_MS);
    int taken = sigtimedwait(&signals, NULL, &timeout);
    if (taken < 0) return REQUEST_NONE;
    return taken == SIGHUP ? REQUEST_RELOAD : REQUEST_STOP;
}
