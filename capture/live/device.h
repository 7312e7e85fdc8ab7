/* What the kernel knows of a network interface. Nothing here needs a privilege. */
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

/* The names of the interfaces there are, with commas between them. Those that do not fit are left out. */
void device_list_names(char *text, size_t text_bytes);
