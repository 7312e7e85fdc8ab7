/* What a collector has reported, in a journal that outlasts it: a set of 64-bit keys, and its checkpoint. It
 * holds at least the last `generation_keys` keys and at most twice as many, in 16 bytes of memory for each. A
 * commit is there in full after a crash, or not at all.
 * Ownership: the folder must outlive it.
 * Threads: one at a time. */
#pragma once

#include "fleet/folder.h"

/* A thousand sensors make as many in a week of five-minute windows. */
enum { JOURNAL_GENERATION_KEYS = 1 << 21 };

struct journal_checkpoint {
    uint64_t collector_id;     /* Random, and made with the journal. */
    int64_t stream_created_ns; /* Tells the stream from a later one of its name. */
    int64_t position_seconds;  /* The longer windows that hold this time are open; 0 for none. */
};

struct journal;

int journal_open(struct journal **out, const struct folder *folder, size_t generation_keys,
                 const struct notifier *notifier, struct error *err);
void journal_close(struct journal *journal);

/* To be read and changed; a commit stores it. */
struct journal_checkpoint *journal_checkpoint(struct journal *journal);

bool journal_has(const struct journal *journal, uint64_t key);

/* It counts at once, and is stored by the next commit that succeeds. Returns -1 for want of memory. */
int journal_add(struct journal *journal, uint64_t key);

int journal_commit(struct journal *journal, struct error *err);

/* Commits the checkpoint with no keys at all. */
int journal_forget(struct journal *journal, struct error *err);
