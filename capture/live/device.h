/* What the kernel knows of a network interface. Only device_hold_promiscuous() needs a privilege. */
#pragma once

#include "base/error.h"

/* libpcap's name for all interfaces at once. It is always up, with index 0. */
#define DEVICE_ANY "any"

enum device_state { DEVICE_UP, DEVICE_NO_CARRIER, DEVICE_DOWN, DEVICE_GONE };

struct device {
    enum device_state state;
    int index;
    uint64_t missed_packets; /* For which the card had no room, since its driver last reset the count. */
};

/* An interface that does not exist is no error: its state is DEVICE_GONE. */
int device_look_up(struct device *device, const char *name, struct error *err);

/* What was missed between two look-ups of one name. A new interface or a reset count adds nothing. */
uint64_t device_missed_since(const struct device *now, const struct device *before);

/* Picks missed_packets from the counters of an interface with this kernel driver. */
struct rtnl_link_stats64;
uint64_t device_count_missed(const struct rtnl_link_stats64 *counters, const char *driver);

/* Returns 0 if the driver does not tell. */
unsigned device_count_rx_queues(const char *name);

/* The interface is promiscuous until the returned descriptor is closed. Returns -1 with errno set. */
int device_hold_promiscuous(const char *name);

/* The names of the interfaces there are, with commas between them. Those that do not fit are left out. */
void device_list_names(char *text, size_t text_bytes);
