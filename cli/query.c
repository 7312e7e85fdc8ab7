#include "cli/commands.h"
#include "output/results/query_result.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static int look_into(void *lookup, const struct snapshot_source *source, struct error *err) {
    return lookup_add(lookup, source, err);
}

static int search_snapshots(struct lookup **lookup, const struct archive *archive,
                            const struct settings *settings, struct error *err) {
    if (archive->snapshots.n == 0) return 0;
    if (lookup_create(lookup, &settings->fleet.addresses, &archive->model, settings->detect.memory_bytes,
                      err))
        return -1;
    archive_read(archive, look_into, *lookup);
    return 0;
}

static int search_reports(struct share_estimate **polls, const struct archive *archive,
                          const struct prefix_list *addresses, struct error *err) {
    if (archive->reports.n == 0) return 0;
    *polls = calloc(addresses->n, sizeof **polls);
    if (!*polls) return error_set(err, "out of memory for the query; ask for fewer addresses at a time");
    if (share_aggregate(archive->reports.items, archive->reports.n, addresses, *polls, &messages, err))
        return -1;
    for (size_t i = 0; i < addresses->n && !messages_had_failure(); i++) {
        if ((*polls)[i].n_sites > 0) continue;
        notify(&messages, NOTICE_WARNING,
               "shared reports know single scanners and no wider prefix; ask for an address");
        break;
    }
    return 0;
}

/* main() notices a failure of standard output. */
static int print(const struct query_result *result, enum output_format format, struct error *err) {
    struct buffer out = {0};
    struct terminal terminal = terminal_of(STDOUT_FILENO);
    if (format == FORMAT_TEXT)
        query_result_add_text(&out, result, &terminal);
    else
        query_result_add_records(&out, result, format);
    bool failed = out.failed;
    if (!failed) fwrite(out.bytes, 1, out.length, stdout);
    buffer_free(&out);
    return failed ? error_set(err, "out of memory for the result; ask for fewer addresses at a time") : 0;
}

static enum exit_status answer(const struct archive *archive, const struct settings *settings) {
    struct lookup *lookup = NULL;
    struct share_estimate *polls = NULL;
    struct error err;
    bool failed = search_snapshots(&lookup, archive, settings, &err) ||
                  search_reports(&polls, archive, &settings->fleet.addresses, &err);
    /* If every snapshot was damaged, zeros would be a wrong answer. */
    bool has_snapshots = lookup && lookup_coverage(lookup).n_snapshots > 0;
    struct query_result result = {&settings->fleet.addresses, has_snapshots ? lookup : NULL, polls};
    if (!failed && (has_snapshots || polls)) failed = print(&result, settings->output.format, &err);
    lookup_free(lookup);
    free(polls);
    return failed ? messages_fail(&err) : STATUS_DONE;
}

enum exit_status query_command(const struct settings *settings) {
    return with_archive(settings, answer);
}
