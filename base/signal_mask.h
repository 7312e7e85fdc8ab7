/* A thread inherits the mask of the one that starts it. Started between these two calls, it takes no signal
 * that is meant for the program, and a write to a closed pipe gives it EPIPE rather than SIGPIPE. */
#pragma once

#include <pthread.h>
#include <signal.h>
#include <stddef.h>

static inline sigset_t signal_mask_block_all(void) {
    sigset_t all, earlier;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &earlier);
    return earlier;
}

static inline void signal_mask_restore(const sigset_t *earlier) {
    pthread_sigmask(SIG_SETMASK, earlier, NULL);
}

/* Returns 0 or an errno, as pthread_create() does. */
static inline int signal_mask_start_thread(pthread_t *thread, void *(*run)(void *), void *argument) {
    sigset_t earlier = signal_mask_block_all();
    int cause = pthread_create(thread, NULL, run, argument);
    signal_mask_restore(&earlier);
    return cause;
}
