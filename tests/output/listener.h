/* The far ends of an outbox: a syslog receiver that comes and goes, and an ear for notices. */
#pragma once

#include "config/endpoint.h"
#include "output/buffer.h"
#include "output/outbox.h"

#include <pthread.h>
#include <sys/socket.h>

/* Only a hang takes this long. */
enum { PATIENCE_MS = 30000 };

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

struct notices {
    pthread_mutex_t lock;
    struct buffer lines; /* "warning: TEXT" or "failure: TEXT". */
};

struct notifier notices_open(struct notices *notices);
void notices_close(struct notices *notices);
size_t notices_count(struct notices *notices, const char *part);
bool notices_await(struct notices *notices, const char *part);

/* Sleeps a moment. Returns false once `n_naps` of them add up to the patience. */
bool nap(int *n_naps);
