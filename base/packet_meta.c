#include "base/packet_meta.h"

#include <string.h>

size_t service_format(uint32_t service, char text[static SERVICE_TEXT_BYTES]) {
    static const char *const names[N_PROTOCOLS] = {"ip/", "tcp/", "udp/", "icmp/", "icmpv6/", "sctp/"};
    uint32_t protocol = service >> 16, port = service & 0xffff;
    char *at = stpcpy(text, names[protocol < N_PROTOCOLS ? protocol : PROTOCOL_IP]);
    for (uint32_t unit = 10000; unit > 0; unit /= 10)
        if (port >= unit || unit == 1) *at++ = (char)('0' + port / unit % 10);
    *at = '\0';
    return (size_t)(at - text);
}

const char *tool_name(enum tool tool) {
    static const char *const names[N_TOOLS] = {NULL, "mirai", "masscan", "zmap", "nmap"};
    return names[tool];
}
