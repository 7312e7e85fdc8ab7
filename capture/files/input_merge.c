#include "capture/files/input_merge.h"

#include "capture/files/file_list.h"
#include "capture/files/merge_heap.h"
#include "capture/files/open_input.h"

#include <stdlib.h>

struct timeline {
    struct notifier notifier;
    struct catalogue catalogue;
    struct agenda agenda;
    struct track_budget budget;
    bool has_pipe;
    uint64_t total_bytes, finished_bytes;
};

/* Finds when an input begins, and closes it again if it can. One without frames is done with at once. */
static int survey(struct timeline *timeline, size_t index, struct error *err) {
    const struct input *input = &timeline->catalogue.inputs[index];
    struct track *track = track_create(&timeline->budget, input);
    if (!track) return error_set(err, "%s: out of memory", input->path);
    track_peek(track, &timeline->budget);

    struct appointment appointment = {.input = index};
    if (track->backlog.n_frames > 0) {
        appointment.due_ns = backlog_due_ns(&track->backlog);
        appointment.track = input->is_pipe ? track : NULL;
        timeline->agenda.heap[timeline->agenda.n++] = appointment;
    } else {
        source_report(&track->source, &timeline->notifier);
        if (source_is_stray(&track->source))
            catalogue_strike(&timeline->catalogue, input, &timeline->notifier);
        timeline->finished_bytes += input->size_bytes;
    }
    if (!appointment.track) track_free(track, &timeline->budget);
    return 0;
}

static int plan(struct timeline *timeline, struct error *err) {
    const struct input *inputs = timeline->catalogue.inputs;
    size_t n_inputs = timeline->catalogue.n_inputs;
    if (n_inputs == 0) return 0;
    timeline->agenda.heap = calloc(n_inputs, sizeof *timeline->agenda.heap);
    if (!timeline->agenda.heap) return error_set(err, "out of memory for the list of files");
    for (size_t i = 0; i < n_inputs; i++) {
        timeline->total_bytes += inputs[i].size_bytes;
        timeline->has_pipe |= inputs[i].is_pipe;
    }
    if (n_inputs == 1 && !inputs->is_in_folder) { /* There is nothing to put it in order with. */
        timeline->agenda.n = 1;
        return 0;
    }
    for (size_t i = 0; i < n_inputs; i++)
        if (survey(timeline, i, err)) return -1;
    agenda_order(&timeline->agenda);
    return 0;
}

int timeline_create(struct timeline **out, const char *const *paths, size_t n_paths,
                    const struct notifier *notifier, struct error *err) {
    struct timeline *timeline = calloc(1, sizeof *timeline);
    if (!timeline) return error_set(err, "out of memory for the reader");
    timeline->notifier = *notifier;
    track_budget_init(&timeline->budget);
    if (catalogue_fill(&timeline->catalogue, paths, n_paths, notifier, err) || plan(timeline, err)) {
        timeline_free(timeline);
        return -1;
    }
    *out = timeline;
    return 0;
}

void timeline_free(struct timeline *timeline) {
    if (!timeline) return;
    for (size_t i = 0; i < timeline->agenda.n; i++)
        track_free(timeline->agenda.heap[i].track, &timeline->budget);
    free(timeline->agenda.heap);
    track_budget_free(&timeline->budget);
    catalogue_free(&timeline->catalogue);
    free(timeline);
}

static void finish_first(struct timeline *timeline) {
    const struct appointment *first = timeline->agenda.heap;
    if (first->track) source_report(&first->track->source, &timeline->notifier);
    timeline->finished_bytes += timeline->catalogue.inputs[first->input].size_bytes;
    track_free(first->track, &timeline->budget);
    agenda_remove_first(&timeline->agenda);
}

/* The track of the input that is due, opened if need be; NULL at the end of all input. */
static struct track *first_track(struct timeline *timeline) {
    while (timeline->agenda.n > 0) {
        struct appointment *first = timeline->agenda.heap;
        if (LIKELY(first->track)) return first->track;
        const struct input *input = &timeline->catalogue.inputs[first->input];
        first->track = track_create(&timeline->budget, input);
        if (first->track) return first->track;
        notify(&timeline->notifier, NOTICE_FAILURE, "%s: out of memory", input->path);
        finish_first(timeline);
    }
    return NULL;
}

/* Whether the first track overlaps no other, as far as it has been read. Its backlog may then run dry. */
static bool is_alone(const struct timeline *timeline, const struct track *track) {
    return timeline->budget.n_tracks == 1 &&
           backlog_latest_ns(&track->backlog) <= agenda_horizon_ns(&timeline->agenda);
}

/* Gives the first track its next place in the agenda. */
static void reschedule_first(struct timeline *timeline, struct track *track) {
    const struct backlog *backlog = &track->backlog;
    if (UNLIKELY(backlog->n_frames < BACKLOG_ENOUGH_FRAMES)) {
        if (!is_alone(timeline, track)) track_fill(track, &timeline->budget);
        if (backlog->n_frames == 0) {
            if (track->source.has_ended) finish_first(timeline);
            return;
        }
    }
    timeline->agenda.heap->due_ns = backlog_due_ns(backlog);
    agenda_sink(&timeline->agenda, 0);
}

/* The track whose first waiting frame is next of all; NULL if no frames have to wait. */
static struct track *next_waiting(struct timeline *timeline) {
    for (struct track *track; (track = first_track(timeline));) {
        if (LIKELY(track->backlog.n_frames > 0)) return track;
        if (is_alone(timeline, track)) break;
        reschedule_first(timeline, track);
    }
    return NULL;
}

static struct slab interleave(struct timeline *timeline, struct block_buffer *buffer) {
    struct slab slab = {buffer->frames, 0, INT64_MAX, 0};
    size_t used_bytes = 0;
    for (struct track *track;
         slab.n_frames < TIMELINE_BLOCK_BYTES / RECORD_MIN_BYTES && (track = next_waiting(timeline));) {
        struct frame frame = track->backlog.frames[0];
        if (used_bytes + frame.captured_bytes > TIMELINE_BLOCK_BYTES && slab.n_frames > 0) break;
        frame.data = memcpy(buffer->block + used_bytes, frame.data, frame.captured_bytes);
        used_bytes += frame.captured_bytes;
        buffer->frames[slab.n_frames++] = frame;
        slab.earliest_ns = MIN_OF(slab.earliest_ns, frame.time_ns);
        slab.latest_ns = MAX_OF(slab.latest_ns, frame.time_ns);
        backlog_drop_first(&track->backlog, timeline->agenda.heap->due_ns);
        reschedule_first(timeline, track);
    }
    return slab;
}

/* Takes a block from a track that is alone. If it reaches into another's time, it has to wait after all. */
static struct slab take_block(struct timeline *timeline, struct track *track, struct block_buffer *buffer) {
    struct slab slab = source_read(&track->source, buffer, TIMELINE_BLOCK_BYTES);
    if (slab.latest_ns > agenda_horizon_ns(&timeline->agenda)) {
        track_defer(track, &slab);
        track_fill(track, &timeline->budget);
        slab = SLAB_EMPTY;
    } else if (slab.n_frames > 0) {
        backlog_note_departure(&track->backlog, slab.latest_ns);
    }
    reschedule_first(timeline, track);
    return slab;
}

/* An interrupted pipe ends by itself, once the bytes that it gave are unpacked and taken. */
static bool must_stop(const struct timeline *timeline) {
    return file_is_interrupted() && timeline->agenda.n > 0 &&
           !timeline->catalogue.inputs[timeline->agenda.heap->input].is_pipe;
}

bool timeline_take(struct timeline *timeline, struct block_buffer *buffer, struct slab *slab) {
    if (must_stop(timeline)) return false;
    struct track *track = next_waiting(timeline);
    if (track) {
        struct error err;
        if (block_buffer_reserve(buffer, 0,
                                 MAX_OF(track->backlog.frames->captured_bytes, TIMELINE_BLOCK_BYTES), &err)) {
            source_fail(&track->source, &err);
            finish_first(timeline);
            *slab = SLAB_EMPTY;
        } else {
            *slab = interleave(timeline, buffer);
        }
        return true;
    }
    track = first_track(timeline);
    if (track) *slab = take_block(timeline, track, buffer);
    return track != NULL;
}

const struct file *timeline_next_file(const struct timeline *timeline) {
    const struct track *track = timeline->agenda.n > 0 ? timeline->agenda.heap->track : NULL;
    if (!track || track->backlog.n_frames > 0 || track->source.stream.kind != STREAM_PLAIN) return NULL;
    return &track->source.stream.file;
}

double timeline_progress(const struct timeline *timeline) {
    if (timeline->has_pipe) return -1;
    uint64_t taken_bytes = timeline->finished_bytes;
    for (size_t i = 0; i < timeline->agenda.n; i++) {
        const struct track *track = timeline->agenda.heap[i].track;
        if (track) taken_bytes += track->source.stream.file.offset;
    }
    return taken_bytes < timeline->total_bytes ? (double)taken_bytes / (double)timeline->total_bytes : 1;
}
