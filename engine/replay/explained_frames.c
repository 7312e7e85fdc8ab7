#include "engine/replay/explained_frames.h"

#include "detect/explain/exact_hosts.h"

#include <stdlib.h>

static void observe(void *context, const struct decoded_frames *decoded) {
    struct explained_frames *frames = context;
    struct addressed_frame selected[BATCH_MAX];
    size_t n = decoded_frames_select(decoded, frames->scopes, selected);
    exact_hosts_add_sightings(frames->hosts, selected, n);
    for (size_t i = 0; frames->sink.take && i < n; i++) {
        const struct frame *frame = selected[i].frame;
        buffer_add_bytes(&frames->copies, (const char *)frame, sizeof *frame);
        buffer_add_bytes(&frames->copies, (const char *)frame->data, frame->captured_bytes);
    }
}

int explained_frames_init(struct explained_frames *frames, const struct detect_settings *settings,
                          struct sketch_set *set, struct decoder *decoder, struct frame_sink sink,
                          struct error *err) {
    const struct prefix_list *addresses = &settings->explained;
    *frames = (struct explained_frames){.hosts = set->exact, .sink = sink};
    struct prefix *scopes = calloc(addresses->n, sizeof *scopes);
    if (!scopes) return error_set(err, "out of memory for the addresses; explain fewer at a time");
    for (size_t i = 0; i < addresses->n; i++) scopes[i] = explained_scope(&addresses->items[i], settings);
    int status = prefix_set_create(&frames->scopes, scopes, addresses->n, err);
    free(scopes);
    decoder_observe(decoder, (struct frame_observer){observe, frames});
    return status;
}

void explained_frames_release(struct explained_frames *frames) {
    prefix_set_free(frames->scopes);
    buffer_free(&frames->copies);
}

int explained_frames_pass_on(struct explained_frames *frames) {
    struct buffer *copies = &frames->copies;
    if (copies->failed) return -1;
    struct frame frame;
    for (size_t at = 0; at < copies->length; at += sizeof frame + frame.captured_bytes) {
        memcpy(&frame, copies->bytes + at, sizeof frame);
        frame.data = (const uint8_t *)copies->bytes + at + sizeof frame;
        frames->sink.take(frames->sink.context, &frame);
    }
    copies->length = 0;
    return 0;
}
