#include "cli/progress.h"

#include "base/clock.h"
#include "base/units.h"
#include "cli/messages.h"

#include <math.h>
#include <stdio.h>

/* A short replay is over before its progress would show. */
enum { DELAY_MS = 500, INTERVAL_MS = 200 };

static int64_t began_ns, next_line_ns;

void progress_begin(void) {
    began_ns = clock_monotonic_ns();
    next_line_ns = began_ns + DELAY_MS * NS_PER_MS;
}

void progress_show(void *context, double share, uint64_t packets) {
    (void)context;
    int64_t now_ns = clock_monotonic_ns();
    if (now_ns < next_line_ns) return;
    next_line_ns = now_ns + INTERVAL_MS * NS_PER_MS;

    double seconds = (double)(now_ns - began_ns) / (double)NS_PER_SECOND;
    char text[160];
    int length = snprintf(text, sizeof text, "%s packets, %s a second", units_count(packets).text,
                          units_count((uint64_t)((double)packets / seconds)).text);
    if (share > 0 && share < 1)
        snprintf(text + length, sizeof text - (size_t)length, "; %d%% read, %s to go", (int)(100 * share),
                 units_duration(ceil(seconds * (1 - share) / share)).text);
    messages_show_progress(text);
}

void progress_end(void) {
    messages_show_progress("");
}
