/* Frames to pcapng, in this machine's byte order and with stamps in nanoseconds. Each link type gets an
 * interface before its first frame. It does no I/O: the caller takes bytes out of `out` whenever it likes.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "base/buffer.h"
#include "capture/frame.h"

struct pcapng_writer {
    struct buffer out;
    ARRAY_OF(uint32_t) link_types; /* By interface. */
};

/* Wireshark shows the comment among the file's properties. */
void pcapng_writer_begin(struct pcapng_writer *writer, const char *comment);
void pcapng_writer_add(struct pcapng_writer *writer, const struct frame *frame);

/* libpcap refuses a file without an interface, so this gives one to a file without frames. */
void pcapng_writer_end(struct pcapng_writer *writer);
void pcapng_writer_release(struct pcapng_writer *writer);
