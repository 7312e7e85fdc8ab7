#include "fleet/collector/quorum.h"

#include "snapshot/archive.h"

#include <stdlib.h>
#include <unistd.h>

/* A file that cannot be read has no vote, and is named when its round comes. */
static void renew_ballot(struct member *member, const struct folder *folder) {
    size_t at = 0;
    while (at < member->waiting.n && envelope_is_quiet(&member->waiting.items[at].envelope)) at++;
    if (at == member->waiting.n || member->waiting.items[at].envelope.identity == member->ballot.identity)
        return;
    int fd = folder_open_file(folder, envelope_file_name(&member->waiting.items[at].envelope).text);
    if (fd < 0) return;
    struct snapshot_header header;
    if (snapshot_header_peek(&header, fd)) member->ballot = header;
    close(fd);
}

/* Where sensors are listed, others have a vote only while none of those has sent anything. */
static int gather_ballots(struct archive *ballots, struct sensor_table *sensor_table,
                          const struct folder *folder) {
    bool listed_vote = false;
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        struct member *member = sensor_table->members.items[i];
        renew_ballot(member, folder);
        listed_vote |= member->is_listed && member->ballot.sensor[0];
    }
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        const struct member *member = sensor_table->members.items[i];
        if (!member->ballot.sensor[0] || (listed_vote && !member->is_listed)) continue;
        struct archived ballot = {.path = strdup(member->name), .header = member->ballot};
        if (ballot.path && ARRAY_PUSH(&ballots->snapshots, ballot) == 0) continue;
        free(ballot.path);
        return -1;
    }
    return 0;
}

static size_t count_fitting(const struct archive *ballots, const struct settings *settings,
                            const struct snapshot_header *model) {
    bool any_window_fits =
        settings_given(settings, &settings->detect.windows) || model->length_seconds == WINDOW_ALL;
    size_t n_fitting = 0;
    for (size_t i = 0; i < ballots->snapshots.n; i++) {
        const struct snapshot_header *header = &ballots->snapshots.items[i].header;
        n_fitting += !merge_params_conflict(&header->meaning, &model->meaning) &&
                     (any_window_fits || model->length_seconds % header->length_seconds == 0);
    }
    return n_fitting;
}

/* The ballots are counted as `merge` counts its files, so that both come to the same model. */
int quorum_decide(struct sensor_table *sensor_table, const struct folder *folder,
                  const struct settings *settings, const struct snapshot_header *incumbent,
                  struct snapshot_header *model) {
    struct archive ballots = {.notifier = &silent_notifier};
    int result = gather_ballots(&ballots, sensor_table, folder);
    size_t n_loyal = incumbent ? count_fitting(&ballots, settings, incumbent) : 0;
    if (result == 0 && 2 * n_loyal < ballots.snapshots.n) {
        archive_fit(&ballots, settings);
        result = ballots.snapshots.n > n_loyal;
    }
    if (result > 0) {
        *model = ballots.model;
        model->sensor[0] = '\0';
    }
    archive_release(&ballots);
    return result;
}
