#include "fleet/collector/state.h"

#include <errno.h>
#include <stdio.h>
#include <sys/file.h>

static int open_root(struct folder *root, const struct fleet_settings *fleet, struct error *err) {
    char name[SENSOR_NAME_MAX + sizeof "collect."];
    snprintf(name, sizeof name, "collect.%s", fleet->nats_stream);
    if (fleet->state_dir ? folder_open(root, fleet->state_dir, name, err)
                         : folder_open_default(root, fleet, name, "--state-dir", err))
        return -1;
    /* Any other failure is a file system without locks. */
    if (flock(root->fd, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) return 0;
    return error_set(err,
                     "%s: another collector is using it; stop that one, or give this one its own --state-dir",
                     root->path);
}

int state_open(struct state *state, const struct fleet_settings *fleet, const struct notifier *notifier,
               struct error *err) {
    if (open_root(&state->root, fleet, err) || folder_open(&state->parts, state->root.path, "parts", err) ||
        folder_open(&state->waiting, state->root.path, "waiting", err) ||
        folder_open(&state->reported, state->root.path, "reported", err))
        return -1;
    return journal_open(&state->journal, &state->root, JOURNAL_GENERATION_KEYS, notifier, err);
}

void state_close(struct state *state) {
    journal_close(state->journal);
    folder_close(&state->reported);
    folder_close(&state->waiting);
    folder_close(&state->parts);
    folder_close(&state->root);
}

int state_open_snapshot(struct stored_snapshot *snapshot, const struct folder *folder,
                        const struct envelope *envelope, struct error *err) {
    snapshot->name = envelope_title(envelope);
    snapshot->source =
        (struct snapshot_source){.name = snapshot->name.text,
                                 .fd = folder_open_file(folder, envelope_file_name(envelope).text),
                                 .n_bytes = envelope->n_bytes};
    if (snapshot->source.fd >= 0) return 0;
    return error_set(err, "%s: cannot read %s: %s; %s", folder->path, snapshot->name.text, strerror(errno),
                     folder_remedy(errno));
}
