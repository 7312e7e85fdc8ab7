#include "output/page/page.h"

enum { LATEST_ROWS_MAX = 500 }; /* About 120 kB. */

static bool is_slot(const char *at, const char *slot) {
    return strncmp(at, slot, strlen(slot)) == 0;
}

static void fill_frame(struct buffer *out, const struct run_summary *summary, const struct settings *settings,
                       bool is_live) {
    struct ranking_list list = ranking_sort(summary->ranking, ROWS_ALL);
    const char *rest = page_frame;
    for (const char *slot = strstr(rest, "{{"); slot; slot = strstr(rest, "{{")) {
        buffer_add_bytes(out, rest, (size_t)(slot - rest));
        if (is_slot(slot, "{{verdict}}")) page_add_verdict(out, summary, &list);
        if (is_slot(slot, "{{mode}}")) buffer_add(out, is_live ? "live" : "file");
        if (is_slot(slot, "{{style}}")) buffer_add(out, page_style);
        if (is_slot(slot, "{{script}}")) buffer_add(out, page_script);
        if (is_slot(slot, "{{data}}")) page_add_data(out, summary, &list, settings);
        rest = strstr(slot, "}}") + strlen("}}");
    }
    buffer_add(out, rest);
}

static void add_file(struct buffer *out, const struct run_summary *summary, const struct settings *settings) {
    fill_frame(out, summary, settings, false);
}

static void add_live(struct buffer *out, const struct run_summary *summary, const struct settings *settings) {
    fill_frame(out, summary, settings, true);
}

static void add_all_data(struct buffer *out, const struct run_summary *summary,
                         const struct settings *settings) {
    struct ranking_list list = ranking_sort(summary->ranking, ROWS_ALL);
    page_add_data(out, summary, &list, settings);
}

static void add_latest_data(struct buffer *out, const struct run_summary *summary,
                            const struct settings *settings) {
    struct ranking_list list = ranking_sort(summary->ranking, ROWS_ALL);
    ranking_keep_latest(summary->ranking, &list, LATEST_ROWS_MAX);
    page_add_data(out, summary, &list, settings);
}

void page_render(void *outputs, struct buffer *out) {
    outputs_render(outputs, add_file, out);
}

void page_render_live(void *outputs, struct buffer *out) {
    outputs_render(outputs, add_live, out);
}

void page_render_all_data(void *outputs, struct buffer *out) {
    outputs_render(outputs, add_all_data, out);
}

void page_render_latest_data(void *outputs, struct buffer *out) {
    outputs_render(outputs, add_latest_data, out);
}
