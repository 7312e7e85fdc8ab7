/* An interface of a pcapng section: its link, and how its timestamps become nanoseconds since the epoch. */
#pragma once

#include "base/error.h"

struct pcapng_interface {
    /* Below `plain_ticks`, the time is ticks * ns_per_tick + offset_ns, and in range. */
    uint64_t plain_ticks, ns_per_tick, offset_ns;
    int64_t offset_seconds;
    uint32_t link_type;
    uint32_t snap_bytes; /* 0 for no limit. */
    uint8_t resolution;  /* As if_tsresol has it. */
};

/* `body` is an interface description block without its type and lengths. */
int pcapng_interface_parse(struct pcapng_interface *interface, const uint8_t *body, size_t body_bytes,
                           bool big_endian, struct error *err);

/* For any ticks; the result is clamped into [0, INT64_MAX). */
int64_t pcapng_interface_time_ns(const struct pcapng_interface *interface, uint64_t ticks);
