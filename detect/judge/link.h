/* Whether the link shows both directions, without which silence proves nothing. */
#pragma once

#include "detect/judge/host.h"

/* Sets the context's `is_one_way` and `has_conversations`. Returns -1 for want of memory. */
int judge_link(struct window_context *context, struct host_reader *reader, struct host *host);
