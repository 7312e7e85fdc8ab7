/* The evidence that made a finding, and the sentence that says it. */
#pragma once

#include "base/common.h"

enum reason_kind {
    REASON_DESTINATIONS,
    REASON_SOURCES,
    REASON_DARK,
    REASON_UNUSED,
    REASON_SERVICE_FAILED,
    REASON_TCP_FAILED,
    REASON_PORTS_FAILED,
    REASON_ARP,
    REASON_UNASKED,
    REASON_HALF_OPEN,
    REASON_UNSERVED,
    REASON_REFLECTORS,
    REASON_CARPET,
    N_REASON_KINDS
};

struct reason {
    enum reason_kind kind;
    uint32_t service;
    uint32_t count, total;
};

struct reason_text {
    char text[96];
};

/* As in "tcp/22 failed on 254 of 256 hosts". It has no character that JSON, CSV or syslog must escape. */
struct reason_text reason_text(struct reason reason);
