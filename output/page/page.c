#include "output/page/page.h"

#include "output/summary/wording.h"

static bool is_slot(const char *at, const char *slot) {
    return strncmp(at, slot, strlen(slot)) == 0;
}

static void add_verdict(struct buffer *out, const struct run_totals *totals, const struct ranking_list *list,
                        bool has_ended) {
    if (totals->n_windows > 0 || list->n_rows > 0)
        wording_add_verdict(out, list);
    else
        buffer_add(out, has_ended ? "No packets" : "No findings yet");
}

void page_render(struct buffer *out, struct outputs *outputs, bool has_ended) {
    pthread_mutex_lock(&outputs->lock);
    const struct run_summary *summary = &outputs->summary;
    struct ranking_list list = ranking_sort(summary->ranking);
    const char *rest = page_frame;
    for (const char *slot = strstr(rest, "{{"); slot; slot = strstr(rest, "{{")) {
        buffer_add_bytes(out, rest, (size_t)(slot - rest));
        if (is_slot(slot, "{{verdict}}")) add_verdict(out, &summary->totals, &list, has_ended);
        if (is_slot(slot, "{{style}}")) buffer_add(out, page_style);
        if (is_slot(slot, "{{script}}")) buffer_add(out, page_script);
        if (is_slot(slot, "{{data}}")) page_add_data(out, summary, &list, outputs->settings, has_ended);
        rest = strstr(slot, "}}") + strlen("}}");
    }
    pthread_mutex_unlock(&outputs->lock);
    buffer_add(out, rest);
}
