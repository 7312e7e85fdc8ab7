/* Small reports to feed the outputs with, and checks on the text that comes out. */
#pragma once

#include "base/buffer.h"
#include "output/summary/run_summary.h"
#include "tests/support/text.h"

#include <stdio.h>

#define NEW_YEAR_SECONDS INT64_C(1767225600) /* 2026-01-01T00:00:00Z */

/* One packet of 60 bytes for each peer. */
static inline struct finding sample_finding(enum finding_type type, uint32_t address, uint64_t peers) {
    return (struct finding){.address = prefix_from_ipv4(address),
                            .peers = peers,
                            .peers_min = peers,
                            .peers_max = peers,
                            .packets = peers,
                            .bytes = 60 * peers,
                            .reason = {REASON_DESTINATIONS, .count = (uint32_t)peers},
                            .type = (uint8_t)type,
                            .exact = true};
}

/* Window number `index` of the year, with 1,000 packets. Those of five minutes are the shortest. */
static inline struct report sample_report(int64_t length_seconds, int64_t index,
                                          const struct finding *findings, size_t n_findings) {
    int64_t start = NEW_YEAR_SECONDS + index * length_seconds, end = start + length_seconds;
    struct window_summary window = {
        .start_seconds = start,
        .end_seconds = end,
        .length_seconds = length_seconds,
        .is_shortest = length_seconds == 300,
        .counters = {.decoded = {.packets = 1000, .wire_bytes = 60000, .ip_packets = 1000},
                     .counted = 1000,
                     .first_ns = start * NS_PER_SECOND,
                     .last_ns = (end - 1) * NS_PER_SECOND},
        .sources = {.addresses = 20, .threshold = 100},
        .destinations = {.addresses = 700, .threshold = 1000},
        .pairs = 900,
    };
    return (struct report){.final = true, .window = window, .findings = findings, .n_findings = n_findings};
}

static inline struct ranking *sample_ranking(void) {
    struct ranking *ranking = NULL;
    struct error err;
    CU_ASSERT_EQUAL_FATAL(ranking_create(&ranking, &err), 0);
    return ranking;
}
