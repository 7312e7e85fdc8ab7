/* Asks over rtnetlink(7). Unlike /sys/class/net, it always describes the caller's own network namespace. */
#include "capture/live/device.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>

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

/* Leaves the request as it is if the driver has no answer. */
static void ask_ethtool(const char *name, void *request) {
    struct ifreq interface = {.ifr_data = request};
    snprintf(interface.ifr_name, sizeof interface.ifr_name, "%s", name);
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (fd < 0) return;
    ioctl(fd, SIOCETHTOOL, &interface);
    close(fd);
}

/* igb counts a full ring as a FIFO error, and other drivers put one loss in both counters. rx_dropped also
 * has tagged frames that were captured and that no protocol then took, so it is used only for ena, which has
 * no other counter and whose network has no VLANs. */
uint64_t device_count_missed(const struct rtnl_link_stats64 *counters, const char *driver) {
    if (strcmp(driver, "ena") == 0) return counters->rx_dropped;
    return MAX_OF(counters->rx_missed_errors, counters->rx_fifo_errors);
}

static uint64_t find_missed_packets(const char *name, const uint8_t *attributes, size_t n_bytes) {
    const size_t used_bytes = offsetof(struct rtnl_link_stats64, tx_aborted_errors); /* In every kernel. */
    struct rtnl_link_stats64 counters = {0};
    struct rtattr attribute;
    for (size_t at = 0; at + RTA_LENGTH(used_bytes) <= n_bytes; at += RTA_ALIGN(attribute.rta_len)) {
        memcpy(&attribute, attributes + at, sizeof attribute);
        if (attribute.rta_len < sizeof attribute) break;
        if (attribute.rta_type == IFLA_STATS64)
            memcpy(&counters, attributes + at + RTA_LENGTH(0), used_bytes);
    }
    struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
    if (counters.rx_dropped > 0) ask_ethtool(name, &info);
    return device_count_missed(&counters, info.driver);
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
    device->missed_packets = find_missed_packets(name, reply.attributes,
                                                 (size_t)n_bytes - offsetof(struct link_reply, attributes));
    return 0;
}

uint64_t device_missed_since(const struct device *now, const struct device *before) {
    bool has_grown = now->index == before->index && now->missed_packets > before->missed_packets;
    return has_grown ? now->missed_packets - before->missed_packets : 0;
}

unsigned device_count_rx_queues(const char *name) {
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    ask_ethtool(name, &channels);
    return channels.combined_count + channels.rx_count;
}

int device_hold_promiscuous(const char *name) {
    struct packet_mreq request = {.mr_ifindex = (int)if_nametoindex(name), .mr_type = PACKET_MR_PROMISC};
    int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0); /* With protocol 0 it receives nothing. */
    if (fd < 0 || setsockopt(fd, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request) == 0) return fd;
    close(fd);
    return -1;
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
