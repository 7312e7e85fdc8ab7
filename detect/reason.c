#include "detect/reason.h"

#include "base/buffer.h"
#include "base/packet_meta.h"

/* '$' stands for the service, '#' for the count and '*' for the total. A tilde is an "s" unless the number
 * before it is 1. */
static const char *const sentences[N_REASON_KINDS] = {
    [REASON_DESTINATIONS] = "sent to # destination~",
    [REASON_SOURCES] = "# source~ sent to it",
    [REASON_DARK] = "probed # destination~ in dark space",
    [REASON_UNUSED] = "probed # unused destination~ in the home network",
    [REASON_SERVICE_FAILED] = "$ failed on # of * host~",
    [REASON_TCP_FAILED] = "TCP failed on # of * host~",
    [REASON_PORTS_FAILED] = "# port~ of one host failed",
    [REASON_ARP] = "# of the * host~ that it sought by ARP showed no life",
    [REASON_UNASKED] = "replied to # host~ that never asked",
    [REASON_HALF_OPEN] = "# connection~ stayed half open in one second",
    [REASON_UNSERVED] = "# of * source~ went unserved",
    [REASON_REFLECTORS] = "# reflector~ that it never asked sent answers",
    [REASON_CARPET] = "# source~ sent to * of its addresses",
};

struct reason_text reason_text(struct reason reason) {
    struct reason_text out;
    char *at = out.text;
    uint32_t last = 0;
    for (const char *from = sentences[reason.kind]; *from; from++) {
        if (*from == '$') {
            at += service_format(reason.service, at);
        } else if (*from == '#' || *from == '*') {
            last = *from == '#' ? reason.count : reason.total;
            at += number_format(last, at);
        } else if (*from != '~') {
            *at++ = *from;
        } else if (last != 1) {
            *at++ = 's';
        }
    }
    *at = '\0';
    return out;
}
