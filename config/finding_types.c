#include "config/finding_types.h"

/* clang-format off */
const struct finding_type_info finding_types[N_FINDING_TYPES] = {
    [FINDING_SCANNER] = {.name = "scanner", .side = SIDE_ATTACKER,
        .one = "scanner", .many = "scanners", .meaning = "sources that probed many addresses",
        .verb = "probed", .peer = "address", .peers = "addresses", .hue = 354,
        .syslog_key = "src", .cef_key = "src", .cef_name = "Address scan", .severity = 6},
    [FINDING_HOT] = {.name = "hot", .side = SIDE_TARGET,
        .one = "hot address", .many = "hot addresses", .meaning = "destinations that many sources sent to",
        .verb = "was reached by", .peer = "source", .peers = "sources", .hue = 30,
        .syslog_key = "dst", .cef_key = "dst", .cef_name = "Hot address", .severity = 6},
    [FINDING_BACKSCATTER] = {.name = "backscatter", .side = SIDE_REPLYING_VICTIM,
        .one = "backscatter victim", .many = "backscatter victims",
        .meaning = "hosts that answered a spoofed flood; do not ban them",
        .verb = "answered", .peer = "spoofed address", .peers = "spoofed addresses", .hue = 207,
        .syslog_key = "victim", .cef_key = "dst", .cef_name = "Backscatter", .severity = 3},
    [FINDING_SCANNER_GROUP] = {.name = "scanner_group", .side = SIDE_ATTACKER,
        .one = "scanner group", .many = "scanner groups", .meaning = "prefixes whose sources scanned together",
        .verb = "together probed", .peer = "address", .peers = "addresses", .hue = 279,
        .syslog_key = "prefix", .cef_name = "Group of scanners", .severity = 5},
    [FINDING_HOT_GROUP] = {.name = "hot_group", .side = SIDE_TARGET,
        .one = "hot group", .many = "hot groups", .meaning = "prefixes flooded across many of their addresses",
        .verb = "was reached by", .peer = "source", .peers = "sources", .hue = 93,
        .syslog_key = "prefix", .cef_name = "Hot prefix", .severity = 5},
};
/* clang-format on */
