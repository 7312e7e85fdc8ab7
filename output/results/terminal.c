#include "output/results/terminal.h"

#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { USUAL_COLUMNS = 80 };

struct terminal terminal_of(int fd) {
    if (!isatty(fd)) return (struct terminal){0};
    struct winsize size;
    bool has_size = ioctl(fd, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
    const char *no_colour = getenv("NO_COLOR"), *name = getenv("TERM");
    return (struct terminal){.columns = has_size ? size.ws_col : USUAL_COLUMNS,
                             .has_colour = !(no_colour && *no_colour) && name && strcmp(name, "dumb") != 0};
}

enum style terminal_style_of(enum finding_type type) {
    static const enum style styles[] = {
        [SIDE_ATTACKER] = STYLE_RED, [SIDE_TARGET] = STYLE_YELLOW, [SIDE_REPLYING_VICTIM] = STYLE_CYAN};
    return styles[finding_types[type].side];
}

void terminal_set_style(struct buffer *out, const struct terminal *terminal, enum style style) {
    static const char *const codes[] = {
        [STYLE_PLAIN] = "\033[0m",  [STYLE_STRONG] = "\033[1m",    [STYLE_FAINT] = "\033[2m",
        [STYLE_RED] = "\033[1;31m", [STYLE_YELLOW] = "\033[1;33m", [STYLE_CYAN] = "\033[1;36m",
    };
    if (terminal->has_colour) buffer_add(out, codes[style]);
}

void terminal_add_styled(struct buffer *out, const struct terminal *terminal, enum style style,
                         const char *text) {
    terminal_set_style(out, terminal, style);
    buffer_add(out, text);
    terminal_set_style(out, terminal, STYLE_PLAIN);
}
