#include "capture/live/dpdk/driver.h"
#include "tests/support/test.h"

static uint16_t count_queues(const char *name, struct queue_limits limits, size_t n_threads) {
    return driver_count_queues(driver_find(name), limits, n_threads);
}

TEST(i40e_gets_none_of_the_queues_that_it_keeps_for_virtual_machines) {
    struct queue_limits limits = {.n_max = 320, .first_vmdq = 64, .has_rss = true};
    CU_ASSERT_EQUAL(count_queues("net_i40e", limits, 96), 64);
    CU_ASSERT_EQUAL(count_queues("net_i40e", limits, 6), 6);
}

TEST(some_drivers_get_a_power_of_two_of_queues) {
    struct queue_limits limits = {.n_max = 8, .has_rss = true};
    const uint16_t expected[] = {1, 2, 2, 4, 4, 4, 4, 8, 8};
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        CU_ASSERT_EQUAL(count_queues("net_ixgbe_vf", limits, i + 1), expected[i]);
}

TEST(without_rss_the_queues_are_those_that_get_packets) {
    CU_ASSERT_EQUAL(count_queues("net_e1000_em", (struct queue_limits){.n_max = 2}, 4), 1);
    CU_ASSERT_EQUAL(count_queues("net_pcap", (struct queue_limits){.n_max = 3, .n_preset = 3}, 1), 3);
    CU_ASSERT_EQUAL(count_queues("net_af_xdp", (struct queue_limits){.n_max = 4}, 1), 4);
}

TEST(a_queue_gets_buffers_for_all_its_rings) {
    CU_ASSERT_EQUAL(driver_count_buffers(driver_find("net_ice"), 4096, true), 4096);
    CU_ASSERT_EQUAL(driver_count_buffers(driver_find("net_vmxnet3"), 4096, false), 2 * 4096);
    CU_ASSERT_EQUAL(driver_count_buffers(driver_find("net_bnxt"), 4096, false), 4096);
    CU_ASSERT_EQUAL(driver_count_buffers(driver_find("net_bnxt"), 4096, true), 5 * 4096);
}
