/* Packets to a pcap or pcapng stream. It never seeks, and writes the same bytes on every machine.
 * The stream stays the caller's, who checks it with ferror(). */
#pragma once

#include "tools/generate/packet.h"

#include <stdio.h>

#define US_PER_SECOND UINT64_C(1000000)

struct writer {
    FILE *stream;
    bool pcapng;
};

void writer_begin(const struct writer *writer);

/* Time counts from 2026-01-01T00:00:00Z, which is the start of a window of any usual length. */
void writer_add(const struct writer *writer, uint64_t offset_us, const struct packet *packet);
