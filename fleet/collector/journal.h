/* What a collector has reported, in a journal that outlasts it: a set of 64-bit keys, and its place. It holds
 * at least the last `generation_keys` keys and at most twice as many, in 16 bytes of memory for each. A
 * commit is there in full after a crash, or not at all.
 * Ownership: the folder must outlive it.
 * Threads: one at a time. */
#pragma once

#include "fleet/folder.h"

/* A thousand sensors make as many in a week of five-minute windows. */
enum { LEDGER_GENERATION_KEYS = 1 << 21 };

struct ledger_place {
    uint64_t collector_id;     /* Random, and made with the ledger. */
    int64_t stream_created_ns; /* Tells the stream from a later one of its name. */
    int64_t position_seconds;  /* The longer windows that hold this time are open; 0 for none. */
};

struct ledger;

int ledger_open(struct ledger **out, const struct folder *folder, size_t generation_keys,
                const struct notifier *notifier, struct error *err);
void ledger_close(struct ledger *ledger);

/* To be read and changed; a commit stores it. */
struct ledger_place *ledger_place(struct ledger *ledger);

bool ledger_has(const struct ledger *ledger, uint64_t key);

/* It counts at once, and is stored by the next commit that succeeds. Returns -1 for want of memory. */
int ledger_add(struct ledger *ledger, uint64_t key);

int ledger_commit(struct ledger *ledger, struct error *err);

/* Commits the place with no keys at all. */
int ledger_forget(struct ledger *ledger, struct error *err);
