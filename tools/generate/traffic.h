/* The kinds of traffic that the generator writes. The same job always gives the same packets.
 * They are for files only: many addresses in them belong to real networks. */
#pragma once

#include "base/error.h"
#include "tools/generate/writer.h"
#include "tools/rng.h"

struct job {
    struct writer writer;
    struct rng rng;
    uint64_t n_packets, seconds;
};

/* Writes packet `i` of the job's n_packets, which are spread evenly over its time. */
static inline void job_emit(const struct job *job, uint64_t i, const struct packet *packet) {
    double step_us = (double)(job->seconds * US_PER_SECOND) / (double)job->n_packets;
    writer_add(&job->writer, (uint64_t)((double)i * step_us), packet);
}

/* The thesis's pair (x, y), as a SYN from 100.64.0.0 + x to 10.0.0.0 + y. */
static inline struct packet numbered_pair(uint32_t x, uint32_t y) {
    uint32_t source = IPV4(100, 64, 0, 0) + x, destination = IPV4(10, 0, 0, 0) + y;
    return packet_syn(prefix_from_ipv4(source), prefix_from_ipv4(destination), 23, 0);
}

/* Streams of any length: each call draws packet `i`. */
typedef struct packet draw_packet(struct rng *rng, uint64_t i);
draw_packet draw_telescope, draw_backbone, draw_flood, draw_carpet, draw_ipv6;
draw_packet draw_sample_1, draw_sample_2, draw_wide_sample_2, draw_sample_3, draw_worst_case;

enum { SAMPLE_PACKETS = 100000, WORST_CASE_PACKETS = 2000000 };

/* Captures in which a packet depends on others. */
typedef int write_capture(struct job *job, struct error *err);
write_capture write_uplink, write_demo, write_darknet;
