/* Asks over rtnetlink(7). Unlike /sys/class/net, it always describes the caller's own network namespace. */
#include "capture/live/device.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/rtnetlink.h>

/* The counters come early in a reply, so it does no harm if a long one is cut. */
struct link_reply {
    struct nlmsghdr header;
    union {
        struct ifinfomsg link;
        int negative_errno;
    };
    uint8_t attributes[4096];
};

/* Returns the length of the reply, or -1 with errno set. */
static ssize_t ask_kernel(const char *name, struct link_reply *reply) {
    int index = (int)if_nametoindex(name);
    if (index == 0) return -1;
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd < 0) return -1;
    struct {
        struct nlmsghdr header;
        struct ifinfomsg link;
    } request = {{.nlmsg_len = sizeof request, .nlmsg_type = RTM_GETLINK, .nlmsg_flags = NLM_F_REQUEST},
                 {.ifi_index = index}};
    ssize_t n_bytes = send(fd, &request, sizeof request, 0) < 0 ? -1 : recv(fd, reply, sizeof *reply, 0);
    close(fd);
    if (n_bytes < 0 || reply->header.nlmsg_type == RTM_NEWLINK) return n_bytes;
    errno = -reply->negative_errno;
    return -1;
}

static uint64_t find_missed_packets(const uint8_t *attributes, size_t n_bytes) {
    const size_t offset = RTA_LENGTH(offsetof(struct rtnl_link_stats64, rx_missed_errors));
    uint64_t missed = 0;
    struct rtattr attribute;
    for (size_t at = 0; at + offset + sizeof missed <= n_bytes; at += RTA_ALIGN(attribute.rta_len)) {
        memcpy(&attribute, attributes + at, sizeof attribute);
        if (attribute.rta_len < sizeof attribute) break;
        if (attribute.rta_type == IFLA_STATS64) memcpy(&missed, attributes + at + offset, sizeof missed);
    }
    return missed;
}

static enum device_state state_of(unsigned flags) {
    if (!(flags & IFF_UP)) return DEVICE_DOWN;
    return flags & IFF_RUNNING ? DEVICE_UP : DEVICE_NO_CARRIER;
}

int device_look_up(struct device *device, const char *name, struct error *err) {
    if (strcmp(name, DEVICE_ANY) == 0) {
        *device = (struct device){.state = DEVICE_UP};
        return 0;
    }
    *device = (struct device){.state = DEVICE_GONE};
    struct link_reply reply;
    ssize_t n_bytes = ask_kernel(name, &reply);
    if (n_bytes < 0 && errno == ENODEV) return 0;
    if (n_bytes < 0)
        return error_set(err,
                         "%s: cannot read the state of the interface: %s; allow pairwatch netlink sockets",
                         name, strerror(errno));
    device->state = state_of(reply.link.ifi_flags);
    device->index = reply.link.ifi_index;
    device->missed_packets =
        find_missed_packets(reply.attributes, (size_t)n_bytes - offsetof(struct link_reply, attributes));
    return 0;
}

void device_list_names(char *text, size_t text_bytes) {
    size_t used_bytes = (size_t)snprintf(text, text_bytes, DEVICE_ANY);
    struct if_nameindex *links = if_nameindex();
    if (!links) return;
    for (const struct if_nameindex *link = links; link->if_name; link++) {
        if (used_bytes + sizeof ", " + strlen(link->if_name) > text_bytes) break;
        used_bytes += (size_t)snprintf(text + used_bytes, text_bytes - used_bytes, ", %s", link->if_name);
    }
    if_freenameindex(links);
}
