#include "capture/live/device.h"
#include "tests/support/test.h"

#include <linux/if_link.h>

TEST(a_full_ring_is_read_from_the_counter_that_the_driver_uses) {
    CU_ASSERT_EQUAL(device_count_missed(&(struct rtnl_link_stats64){.rx_dropped = 7}, "ena"), 7);
    CU_ASSERT_EQUAL(device_count_missed(&(struct rtnl_link_stats64){.rx_fifo_errors = 7}, "igb"), 7);
    struct rtnl_link_stats64 in_all = {.rx_missed_errors = 7, .rx_fifo_errors = 7, .rx_dropped = 100};
    CU_ASSERT_EQUAL(device_count_missed(&in_all, "ixgbe"), 7);
}

TEST(a_new_interface_or_a_reset_count_is_no_loss) {
    struct device before = {.index = 2, .missed_packets = 10};
    CU_ASSERT_EQUAL(device_missed_since(&(struct device){.index = 2, .missed_packets = 15}, &before), 5);
    CU_ASSERT_EQUAL(device_missed_since(&(struct device){.index = 2, .missed_packets = 4}, &before), 0);
    CU_ASSERT_EQUAL(device_missed_since(&(struct device){.index = 3, .missed_packets = 15}, &before), 0);
}
