#include "capture/live/pinning.h"

#include <sched.h>

void pinning_apply(const struct pinning *pinning, size_t queue, const struct notifier *notifier) {
    if (pinning->n_cores == 0) return;
    unsigned core = pinning->cores[queue % pinning->n_cores];
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(core, &only);
    if (sched_setaffinity(0, sizeof only, &only) != 0)
        notify(notifier, NOTICE_WARNING,
               "core %u is offline or not ours, so a thread is not pinned; check --pin-cores", core);
}
