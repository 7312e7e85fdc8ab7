/* What text for people may assume of the place where it is shown. Zeroed, it is a file or a pipe. */
#pragma once

#include "base/buffer.h"
#include "detect/report.h"

struct terminal {
    size_t columns; /* 0 if it is no terminal. */
    bool has_colour;
};

/* Honours NO_COLOR and TERM=dumb. */
struct terminal terminal_of(int fd);

enum style { STYLE_PLAIN, STYLE_STRONG, STYLE_FAINT, STYLE_RED, STYLE_YELLOW, STYLE_CYAN };

enum style terminal_style_of(enum finding_type type);

/* The style holds until the next one. */
void terminal_set_style(struct buffer *out, const struct terminal *terminal, enum style style);

void terminal_add_styled(struct buffer *out, const struct terminal *terminal, enum style style,
                         const char *text);
