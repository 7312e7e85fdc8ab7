/* An alert as one line of syslog: BSD (RFC 3164), RFC 5424, or CEF behind a BSD header.
 * In every format only the line of a source to ban holds "src=", so a ban rule on that key can never hit a
 * victim. */
#pragma once

#include "output/finding_fields.h"

/* Every line is shorter, its newline included: relays may cut a longer one. */
enum { LINE_BYTES_LIMIT = 480 };

/* What all the lines of one report share. */
struct line_header {
    enum syslog_format format;
    char text[160];
};

struct line_origin {
    const char *host; /* Any text. What a host name may not hold is left out. */
    int pid;
    int64_t unix_ns;
};

struct line_header line_make_header(const struct syslog_settings *settings, const struct line_origin *origin);

void line_add_finding(struct buffer *out, const struct line_header *header, const struct finding *finding,
                      const struct window_summary *window, int64_t found_seconds,
                      const struct finding_context *context);

/* The line that stands for the alerts which the rate limit held back. */
void line_add_held_back(struct buffer *out, const struct line_header *header, uint64_t n_alerts);
