#include "output/page/page.h"

#include "output/summary/wording.h"

static bool is_slot(const char *at, const char *slot) {
    return strncmp(at, slot, strlen(slot)) == 0;
}

static void add_verdict(struct buffer *out, const struct run_summary *summary,
                        const struct ranking_list *list) {
    if (summary->totals.n_windows > 0 || list->n_rows > 0)
        wording_add_verdict(out, list);
    else
        buffer_add(out, summary->has_ended ? "No packets" : "No findings yet");
}

static void fill_frame(struct buffer *out, const struct run_summary *summary,
                       const struct settings *settings) {
    struct ranking_list list = ranking_sort(summary->ranking, ROWS_ALL);
    const char *rest = page_frame;
    for (const char *slot = strstr(rest, "{{"); slot; slot = strstr(rest, "{{")) {
        buffer_add_bytes(out, rest, (size_t)(slot - rest));
        if (is_slot(slot, "{{verdict}}")) add_verdict(out, summary, &list);
        if (is_slot(slot, "{{style}}")) buffer_add(out, page_style);
        if (is_slot(slot, "{{script}}")) buffer_add(out, page_script);
        if (is_slot(slot, "{{data}}")) page_add_data(out, summary, &list, settings);
        rest = strstr(slot, "}}") + strlen("}}");
    }
    buffer_add(out, rest);
}

void page_render(void *outputs, struct buffer *out) {
    outputs_render(outputs, fill_frame, out);
}
