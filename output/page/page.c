#include "output/page/page.h"

#include "base/file.h"
#include "output/page/assets.h"
#include "output/page/page_data.h"
#include "output/summary/wording.h"

#include <errno.h>
#include <sys/stat.h>

static bool is_slot(const char *at, const char *slot) {
    return strncmp(at, slot, strlen(slot)) == 0;
}

static void add_verdict(struct buffer *out, const struct run_totals *totals, const struct ranking_list *list,
                        enum run_state state) {
    if (totals->n_windows > 0 || list->n_rows > 0)
        wording_add_verdict(out, list);
    else
        buffer_add(out, state == RUN_GOING ? "No findings yet" : "No packets");
}

void page_render(struct buffer *out, const struct run_summary *run_summary, const struct settings *settings,
                 enum run_state state) {
    struct ranking_list list = ranking_sort(run_summary->ranking);
    const char *rest = page_frame;
    for (const char *slot = strstr(rest, "{{"); slot; slot = strstr(rest, "{{")) {
        buffer_add_bytes(out, rest, (size_t)(slot - rest));
        if (is_slot(slot, "{{verdict}}")) add_verdict(out, &run_summary->totals, &list, state);
        if (is_slot(slot, "{{style}}")) buffer_add(out, page_style);
        if (is_slot(slot, "{{script}}")) buffer_add(out, page_script);
        if (is_slot(slot, "{{data}}")) page_add_data(out, run_summary, &list, settings, state);
        rest = strstr(slot, "}}") + strlen("}}");
    }
    buffer_add(out, rest);
}

static int fail(const char *path, int cause, struct error *err) {
    return error_set(err, "%s: cannot write the page: %s; %s", path, strerror(cause),
                     file_lacked_room(cause)
                         ? "make room, or give --html another place"
                         : "give --html a file in a folder that exists and may be written");
}

static bool is_same_file(const char *a, const char *b) {
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

int page_check_path(const struct settings *settings, struct error *err) {
    const char *path = settings->output.html_path;
    for (size_t i = 0; i < settings->paths.n; i++)
        if (is_same_file(path, settings->paths.items[i]))
            return error_set(err, "%s: the page would overwrite this input; give --html another name", path);
    int cause = file_check_replaceable(path);
    return cause == 0 ? 0 : fail(path, cause, err);
}

int page_save(const struct run_summary *run_summary, const struct settings *settings, enum run_state state,
              struct error *err) {
    const char *path = settings->output.html_path;
    struct buffer page = {0};
    page_render(&page, run_summary, settings, state);
    int cause = page.failed ? ENOMEM : file_replace(path, page.bytes, page.length);
    buffer_free(&page);
    return cause == 0 ? 0 : fail(path, cause, err);
}
