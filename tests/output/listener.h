/* A syslog receiver that comes and goes. */
#pragma once

#include "base/buffer.h"
#include "config/endpoint.h"

#include <sys/socket.h>

struct listener {
    struct endpoint endpoint;
    int type;
    struct sockaddr_storage address;
    socklen_t address_bytes;
    char folder[32];
    int fd, connection;
    struct buffer unread;
    char line[1024];
};

/* On a loopback port or a path of its own. Returns false, saying so, if the machine lacks that family. */
bool listener_open(struct listener *listener, int family, int type);
void listener_close(struct listener *listener);

/* While it is away it refuses everything, and keeps its address from other programs. */
void listener_leave(struct listener *listener);
void listener_return(struct listener *listener);

/* Waits until there is something to read. */
bool listener_await(struct listener *listener, int ms);

/* Waits for the next line, which has no newline. "" if none came. */
const char *listener_line(struct listener *listener);
