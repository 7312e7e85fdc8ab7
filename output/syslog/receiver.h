/* The transport to a syslog receiver, over a Unix socket of either kind, UDP or TCP. A stream gets lines that
 * end in a newline; a datagram holds one line without it.
 *
 * Syslog has no receipts, so a line is delivered on the best evidence that its transport gives: the
 * receiver's kernel has it (Unix, TCP), or no refusal came back (UDP). Any other line is sent again. */
#pragma once

#include "base/send_queue.h"
#include "config/endpoint.h"

/* Leaves looking up and connecting to the send queue's thread. It keeps no pointer to `endpoint`. */
int receiver_create(struct transport **out, const struct endpoint *endpoint, struct error *err);
