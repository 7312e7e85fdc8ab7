/* Threads that take turns in a ring, and that help the one whose turn it is while they wait.
 * What a member wrote during its turn or before crew_rest() is visible to later turns and their jobs. */
#pragma once

#include "base/error.h"

/* No more threads share a job: each needs working memory, and the job is bound by memory, not by cores. */
enum { CREW_HANDS_MAX = 4 };

struct crew;

int crew_create(struct crew **out, size_t n_members, struct error *err);
void crew_free(struct crew *crew);

/* Returns false once the crew is dismissed. Member 0 has the first turn. */
bool crew_await_turn(struct crew *crew, size_t member);

/* Gives the turn to the next member. This one counts as busy until it calls crew_rest(). */
void crew_pass_turn(struct crew *crew, size_t member);
void crew_rest(struct crew *crew, size_t member);

/* Within a turn: waits until no member is busy. */
void crew_await_rest(struct crew *crew);
void crew_dismiss(struct crew *crew);

/* `hand`, below CREW_HANDS_MAX, differs between the threads that work at the same time. */
typedef void crew_task(void *context, size_t hand, size_t task);

/* Within a turn: runs tasks 0 to n_tasks - 1 with the members that wait, or alone if `crew` is NULL. */
void crew_share(struct crew *crew, crew_task *run, void *context, size_t n_tasks);
