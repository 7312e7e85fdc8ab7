/* Names as people type them: letter case does not matter, and '_' or a space stands for '-'. */
#pragma once

#include "base/common.h"

/* Whether the first `length` bytes of `typed` spell `name`. */
bool spelling_matches(const char *typed, size_t length, const char *name);

/* The search for the name that a user meant. Start with the typed word, and offer it every name. */
struct guess {
    const char *typed;
    size_t length;
    const char *best; /* NULL while none is close enough to suggest. */
    size_t best_cost;
};

void guess_offer(struct guess *guess, const char *name);
