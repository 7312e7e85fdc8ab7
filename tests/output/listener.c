#include "tests/output/listener.h"

#include "tests/support/notices.h"
#include "tests/support/test.h"

#include <arpa/inet.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/un.h>
#include <unistd.h>

static struct sockaddr *address_of(struct listener *listener) {
    return (struct sockaddr *)&listener->address;
}

static void close_sockets(struct listener *listener) {
    if (listener->fd >= 0) close(listener->fd);
    if (listener->connection >= 0) close(listener->connection);
    listener->fd = listener->connection = -1;
    if (listener->endpoint.path) unlink(listener->endpoint.path);
    buffer_free(&listener->unread);
}

static bool bind_anew(struct listener *listener) {
    close_sockets(listener);
    listener->fd = socket(listener->address.ss_family, listener->type, 0);
    if (listener->fd < 0) return false;
    if (listener->type == SOCK_STREAM)
        setsockopt(listener->fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    return bind(listener->fd, address_of(listener), listener->address_bytes) == 0;
}

void listener_return(struct listener *listener) {
    CU_ASSERT_FATAL(bind_anew(listener));
    if (listener->type == SOCK_STREAM) CU_ASSERT_EQUAL(listen(listener->fd, 8), 0);
}

/* A stream socket refuses until it listens, and a datagram socket refuses all but its own peer. */
void listener_leave(struct listener *listener) {
    close_sockets(listener);
    if (listener->endpoint.path) return;
    CU_ASSERT_FATAL(bind_anew(listener));
    if (listener->type == SOCK_DGRAM)
        CU_ASSERT_EQUAL(connect(listener->fd, address_of(listener), listener->address_bytes), 0);
}

static void choose_path(struct listener *listener) {
    struct sockaddr_un *address = (struct sockaddr_un *)&listener->address;
    snprintf(listener->folder, sizeof listener->folder, "/tmp/pairwatch-XXXXXX");
    CU_ASSERT_PTR_NOT_NULL_FATAL(mkdtemp(listener->folder));
    snprintf(address->sun_path, sizeof address->sun_path, "%s/log", listener->folder);
    listener->address_bytes = sizeof *address;
    listener->endpoint = (struct endpoint){SCHEME_UNIX, .path = address->sun_path, .name = "there"};
}

static bool choose_port(struct listener *listener) {
    struct sockaddr_in *ipv4 = (struct sockaddr_in *)&listener->address;
    struct sockaddr_in6 *ipv6 = (struct sockaddr_in6 *)&listener->address;
    bool is_ipv4 = listener->address.ss_family == AF_INET;
    if (is_ipv4)
        ipv4->sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    else
        ipv6->sin6_addr = in6addr_loopback;
    listener->address_bytes = is_ipv4 ? sizeof *ipv4 : sizeof *ipv6;
    if (!bind_anew(listener) || getsockname(listener->fd, address_of(listener), &listener->address_bytes))
        return false;
    listener->endpoint = (struct endpoint){.scheme = listener->type == SOCK_STREAM ? SCHEME_TCP : SCHEME_UDP,
                                           .host = is_ipv4 ? "127.0.0.1" : "::1",
                                           .port = ntohs(is_ipv4 ? ipv4->sin_port : ipv6->sin6_port),
                                           .name = "there"};
    return true;
}

bool listener_open(struct listener *listener, int family, int type) {
    *listener =
        (struct listener){.type = type, .address.ss_family = (sa_family_t)family, .fd = -1, .connection = -1};
    if (family == AF_UNIX) {
        choose_path(listener);
    } else if (!choose_port(listener)) {
        fputs("skipped: no loopback address of this family\n", stderr);
        close_sockets(listener);
        return false;
    }
    listener_return(listener);
    return true;
}

void listener_close(struct listener *listener) {
    close_sockets(listener);
    if (listener->endpoint.path) rmdir(listener->folder);
}

static bool is_readable(int fd, int ms) {
    return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, ms) > 0;
}

bool listener_await(struct listener *listener, int ms) {
    if (listener->unread.length > 0) return true;
    if (listener->type == SOCK_DGRAM) return is_readable(listener->fd, ms);
    if (listener->connection < 0 && is_readable(listener->fd, ms))
        listener->connection = accept(listener->fd, NULL, NULL);
    return listener->connection >= 0 && is_readable(listener->connection, ms);
}

static bool receive(struct listener *listener) {
    bool is_stream = listener->type == SOCK_STREAM;
    if (listener->unread.length == 0 && !listener_await(listener, PATIENCE_MS)) return false;
    char bytes[sizeof listener->line / 2];
    ssize_t n_read = read(is_stream ? listener->connection : listener->fd, bytes, sizeof bytes);
    if (n_read <= 0) return false;
    buffer_add_bytes(&listener->unread, bytes, (size_t)n_read);
    if (is_stream) return true;
    CU_ASSERT_PTR_NULL(memchr(bytes, '\n', (size_t)n_read));
    buffer_add(&listener->unread, "\n");
    return true;
}

const char *listener_line(struct listener *listener) {
    struct buffer *unread = &listener->unread;
    while (unread->length == 0 || !memchr(unread->bytes, '\n', unread->length))
        if (!receive(listener)) return "";
    size_t length = (size_t)((char *)memchr(unread->bytes, '\n', unread->length) - unread->bytes);
    snprintf(listener->line, sizeof listener->line, "%.*s", (int)length, unread->bytes);
    unread->length -= length + 1;
    memmove(unread->bytes, unread->bytes + length + 1, unread->length);
    return listener->line;
}
