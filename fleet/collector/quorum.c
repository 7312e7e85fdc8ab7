#include "fleet/collector/quorum.h"

#include "snapshot/archive.h"

#include <stdlib.h>
#include <unistd.h>

/* A file that cannot be read has no vote, and is named when its interval comes. */
static void refresh_header(struct sensor_entry *sensor, const struct folder *folder) {
    size_t at = 0;
    while (at < sensor->waiting.n && envelope_is_quiet(&sensor->waiting.items[at].envelope)) at++;
    if (at == sensor->waiting.n || sensor->waiting.items[at].envelope.identity == sensor->header.identity)
        return;
    int fd = folder_open_file(folder, envelope_file_name(&sensor->waiting.items[at].envelope).text);
    if (fd < 0) return;
    struct snapshot_header header;
    if (snapshot_header_peek(&header, fd)) sensor->header = header;
    close(fd);
}

/* Where sensors are listed, others have a vote only while none of those has sent anything. */
static int gather_headers(struct archive *voters, struct sensor_table *table, const struct folder *folder) {
    bool only_listed_vote = false;
    for (size_t i = 0; i < table->sensors.n; i++) {
        struct sensor_entry *sensor = table->sensors.items[i];
        refresh_header(sensor, folder);
        only_listed_vote |= sensor->is_listed && sensor->header.sensor[0];
    }
    for (size_t i = 0; i < table->sensors.n; i++) {
        const struct sensor_entry *sensor = table->sensors.items[i];
        if (!sensor->header.sensor[0] || (only_listed_vote && !sensor->is_listed)) continue;
        struct archive_entry voter = {.path = strdup(sensor->name), .header = sensor->header};
        if (voter.path && ARRAY_PUSH(&voters->snapshots, voter) == 0) continue;
        free(voter.path);
        return -1;
    }
    return 0;
}

static size_t count_compatible(const struct archive *voters, const struct settings *settings,
                               const struct snapshot_header *model) {
    bool any_window_fits =
        settings_given(settings, &settings->detect.windows) || model->length_seconds == WINDOW_ALL;
    size_t n_compatible = 0;
    for (size_t i = 0; i < voters->snapshots.n; i++) {
        const struct snapshot_header *header = &voters->snapshots.items[i].header;
        n_compatible += !merge_params_conflict(&header->params, &model->params) &&
                        (any_window_fits || model->length_seconds % header->length_seconds == 0);
    }
    return n_compatible;
}

/* The headers are counted as `merge` counts its files, so that both come to the same model. */
int quorum_decide(struct sensor_table *table, const struct folder *folder, const struct settings *settings,
                  const struct snapshot_header *current, struct snapshot_header *model) {
    struct archive voters = {.notifier = &silent_notifier};
    int result = gather_headers(&voters, table, folder);
    size_t n_compatible = current ? count_compatible(&voters, settings, current) : 0;
    if (result == 0 && 2 * n_compatible < voters.snapshots.n) {
        archive_select(&voters, settings);
        result = voters.snapshots.n > n_compatible;
    }
    if (result > 0) {
        *model = voters.model;
        model->sensor[0] = '\0';
    }
    archive_release(&voters);
    return result;
}
