/* What the kernel knows of a network interface. Nothing here needs a privilege. */
#pragma once

#include "base/error.h"

/* libpcap's name for all interfaces at once. It is always up, with index 0. */
#define LINK_ANY "any"

enum link_state { LINK_UP, LINK_NO_CARRIER, LINK_DOWN, LINK_GONE };

struct link {
    enum link_state state;
    int index;
    uint64_t missed_packets; /* For which the card had no room, since its driver last reset the count. */
};

/* An interface that does not exist is no error: its state is LINK_GONE. */
int link_look_up(struct link *link, const char *name, struct error *err);

/* The names of the interfaces there are, with commas between them. Those that do not fit are left out. */
void link_list_names(char *text, size_t text_bytes);
