/* The packet buffers of one port. */
#pragma once

#include "capture/live/dpdk/port.h"

/* The packet bytes in each of the port's buffers. */
uint16_t pool_buffer_bytes(const struct port *port, const struct dpdk_tap_options *options);

/* Sets port->pool, with room for the buffers that the driver keeps for each queue and those in our hands. */
int pool_create(struct port *port, const struct dpdk_tap_options *options, unsigned n_in_ring,
                struct error *err);

/* For a port that has started. Some drivers start on an empty pool, and then deliver nothing, in silence. */
int pool_check_spare(const struct port *port, struct error *err);
