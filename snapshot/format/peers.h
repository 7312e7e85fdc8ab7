/* A peer set as it is stored: its level, its registers, and its peers with their evidence. */
#pragma once

#include "sketches/peer_set.h"
#include "snapshot/format/fields.h"

void put_peer_set(struct buffer *out, const struct peer_set *set);

/* Room for the largest set that may be stored, to be freed with free(); or NULL. */
struct line *peer_set_room_create(void);

/* Rebuilds the set in `room`. After a fault it must not be used. */
struct peer_set take_peer_set(struct fields *in, struct line *room);
