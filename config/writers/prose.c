#include "config/writers/prose.h"

#include <string.h>

void write_wrapped(const char *text, const char *margin, FILE *out) {
    size_t width = LINE_COLUMNS - strlen(margin);
    while (strlen(text) > width) {
        const char *space = memrchr(text, ' ', width + 1);
        if (!space) break;
        fprintf(out, "%.*s\n%s", (int)(space - text), text, margin);
        text = space + 1;
    }
    fprintf(out, "%s\n", text);
}
