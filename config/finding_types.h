/* The types of finding, and all that an output knows about each. */
#pragma once

#include "base/common.h"

#include <string.h>

/* In the order in which a report lists them. */
enum finding_type {
    FINDING_SCANNER,
    FINDING_HOT,
    FINDING_BACKSCATTER,
    FINDING_SCANNER_GROUP,
    FINDING_HOT_GROUP,
    FINDING_SWEEP,
    FINDING_PORT_SCAN,
    FINDING_ARP_SCAN,
    FINDING_FLOOD,
    N_FINDING_TYPES
};

/* The part that a finding's address plays. */
enum finding_side {
    SIDE_ATTACKER,       /* It sent the traffic. */
    SIDE_TARGET,         /* The traffic was sent to it. */
    SIDE_REPLYING_VICTIM /* It sent the traffic, in reply to an attack that this link does not see. */
};

enum { SEVERITY_MAX = 10 };

struct finding_type_info {
    const char *name;
    enum finding_side side;
    const char *one, *many, *meaning; /* For headings: "Hot addresses: destinations that...". */
    const char *verb, *peer, *peers;  /* For a sentence: "192.0.2.80 was reached by 1,200 sources". */
    uint16_t hue;                     /* Of its colour on the page, in Oklch. Victims are warm. */
    const char *syslog_key;           /* Of its address. "src" is for an address to ban, and for no other. */
    const char *cef_key;              /* Likewise. NULL where neither "src" nor "dst" fits. */
    const char *cef_name;
    uint8_t severity; /* As in CEF. Alerts go out in its order. */
};

extern const struct finding_type_info finding_types[N_FINDING_TYPES];

static inline bool finding_type_is_bannable(enum finding_type type) {
    return strcmp(finding_types[type].syslog_key, "src") == 0;
}

static inline const char *finding_type_name(enum finding_type type) {
    return finding_types[type].name;
}
