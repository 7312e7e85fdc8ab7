/* Flow exports to batches: sFlow 5, NetFlow 5 and 9, and IPFIX, told apart by their first bytes.
 * Threads: one at a time. Templates are state, so one decoder must get all the datagrams, in order. */
#pragma once

#include "capture/decode.h"

struct flow_decoder;

/* `options`, and `headers`, which decodes the packets that sFlow samples, must outlive it. */
int flow_decoder_create(struct flow_decoder **out, const struct decode_options *options,
                        struct decoder *headers, struct error *err);
void flow_decoder_free(struct flow_decoder *flows);

/* Each frame should hold one UDP datagram. Nothing is held back when it returns. */
void flow_decoder_feed(struct flow_decoder *flows, const struct frame *frames, size_t n_frames,
                       struct batch_sink sink, struct decode_counters *counters);
