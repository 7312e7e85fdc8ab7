#include "cli/interrupt.h"

#include "base/clock.h"
#include "capture/reader.h"

#include <signal.h>
#include <stdatomic.h>

static atomic_int stop_signal;
static _Atomic int64_t stop_asked_ns;

static void end_by_signal(int number) {
    signal(number, SIG_DFL);
    raise(number);
}

/* timeout(1) signals twice in a row, so only a later signal means that the user will not wait. */
static void ask_to_stop(int number) {
    int64_t now_ns = clock_monotonic_ns(), asked_ns = 0;
    if (!atomic_compare_exchange_strong(&stop_asked_ns, &asked_ns, now_ns) &&
        now_ns - asked_ns > NS_PER_SECOND)
        end_by_signal(number);
    stop_signal = number;
    reader_interrupt();
}

/* A signal stays ignored if it is, as in a shell's background job. */
static void stop_on(int number) {
    struct sigaction before;
    if (sigaction(number, NULL, &before) == 0 && before.sa_handler != SIG_IGN)
        sigaction(number, &(struct sigaction){.sa_handler = ask_to_stop, .sa_flags = SA_RESTART}, NULL);
}

void interrupt_catch(void) {
    stop_on(SIGINT);
    stop_on(SIGTERM);
}

bool interrupt_was_caught(void) {
    return stop_signal != 0;
}

void interrupt_raise_again(void) {
    if (stop_signal) end_by_signal(stop_signal);
}
