/* Copies of the frames that a file has waiting while it overlaps others, and when the first is due.
 *
 * A frame is due at its own time, unless its neighbours show that time to be an outlier. Then it keeps its
 * place among them, so that one bad stamp can neither hold up the rest of its file nor move it. Ownership:
 * starts zeroed. Threads: one at a time. */
#pragma once

#include "base/error.h"
#include "capture/reader.h"

/* With this many frames, or all that the file has left, an outlier can be recognised. */
enum { BACKLOG_ENOUGH_FRAMES = 4 };

struct backlog {
    void *memory;
    const struct frame *frames;
    size_t n_frames;
    bool has_previous;
    int64_t previous_ns; /* When the file's last frame to leave was due. */
};

/* The frame block's frames must lie in order in one buffer. */
int backlog_append(struct backlog *backlog, const struct frame_block *block, struct error *err);
void backlog_free(struct backlog *backlog);

/* These need at least one frame. */
int64_t backlog_due_ns(const struct backlog *backlog);
int64_t backlog_latest_ns(const struct backlog *backlog);

/* Notes that a frame of the file has left, whether through the backlog or not. */
static inline void backlog_note_taken(struct backlog *backlog, int64_t due_ns) {
    backlog->has_previous = true;
    backlog->previous_ns = due_ns;
}

static inline void backlog_drop_first(struct backlog *backlog, int64_t due_ns) {
    backlog->frames++;
    backlog->n_frames--;
    backlog_note_taken(backlog, due_ns);
}
