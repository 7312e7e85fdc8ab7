/* Linux can leave a new thread on its parent's core for many milliseconds, which a short run cannot spare. */
#pragma once

#include <pthread.h>
#include <sched.h>
#include <stddef.h>

/* Moves `thread` to the core that lies `distance` allowed cores after the caller's, and leaves it free to
 * move on. */
static inline void spread_thread(pthread_t thread, size_t distance) {
    cpu_set_t allowed, chosen;
    int own_core = sched_getcpu();
    if (own_core < 0 || sched_getaffinity(0, sizeof allowed, &allowed)) return;
    size_t core = (size_t)own_core;
    for (distance %= (size_t)CPU_COUNT(&allowed); distance > 0; distance -= CPU_ISSET(core, &allowed) != 0)
        core = (core + 1) % CPU_SETSIZE;
    CPU_ZERO(&chosen);
    CPU_SET(core, &chosen);
    pthread_setaffinity_np(thread, sizeof chosen, &chosen);
    pthread_setaffinity_np(thread, sizeof allowed, &allowed);
}
