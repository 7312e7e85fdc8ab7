#include "capture/live/interface.h"

#include <stdlib.h>

static void close_rings(struct interface *interface) {
    for (size_t i = 0; i < interface->group.n_rings; i++) {
        ring_close(interface->slots[i].ring);
        interface->slots[i].ring = NULL;
    }
}

static int open_rings(struct interface *interface, struct error *err) {
    interface->group.fanout_id = RING_NEW_GROUP;
    for (size_t i = 0; i < interface->group.n_rings; i++) {
        if (ring_open(&interface->slots[i].ring, &interface->group, err) != 0) {
            close_rings(interface);
            return -1;
        }
    }
    for (size_t i = 0; i < interface->group.n_rings; i++)
        atomic_store_explicit(&interface->slots[i].state, SLOT_READING, memory_order_release);
    return 0;
}

static size_t count_idle_slots(struct interface *interface) {
    size_t n_idle = 0;
    for (size_t i = 0; i < interface->group.n_rings; i++)
        n_idle += atomic_load_explicit(&interface->slots[i].state, memory_order_acquire) == SLOT_IDLE;
    return n_idle;
}

/* Rings outlast a device's going down and up, but not its removal. As one group, they end together. */
static bool rings_are_usable(struct interface *interface) {
    for (size_t i = 0; i < interface->group.n_rings; i++)
        if (atomic_load_explicit(&interface->slots[i].state, memory_order_relaxed) != SLOT_READING)
            return false;
    return interface->device.state != DEVICE_GONE &&
           ring_bound_index(interface->slots[0].ring) == interface->device.index;
}

static void retire_rings(struct interface *interface) {
    for (size_t i = 0; i < interface->group.n_rings; i++)
        atomic_compare_exchange_strong(&interface->slots[i].state, &(enum slot_state){SLOT_READING},
                                       SLOT_RETIRING);
}

static void report_state(struct interface *interface, enum device_state state,
                         const struct notifier *notifier) {
    static const char *const news[] = {
        [DEVICE_UP] = "the interface is back, and watched again",
        [DEVICE_NO_CARRIER] = "the interface has no carrier; check the cable and the port at its other end",
        [DEVICE_DOWN] = "the interface is down; it will be watched again once it is set up",
        [DEVICE_GONE] = "the interface is gone; it will be watched again when it returns",
    };
    if (state == interface->reported_state) return;
    interface->reported_state = state;
    notify(notifier, state == DEVICE_UP ? NOTICE_INFO : NOTICE_WARNING, "%s: %s", interface->group.interface,
           news[state]);
}

static void take_device(struct interface *interface, const struct device *device) {
    interface->missed_packets += device_missed_since(device, &interface->device);
    interface->device = *device;
}

static int renew_rings(struct interface *interface, const struct notifier *notifier, struct error *err) {
    report_state(interface, DEVICE_GONE, notifier);
    retire_rings(interface);
    if (count_idle_slots(interface) < interface->group.n_rings) return 0;
    close_rings(interface);
    if (interface->device.state == DEVICE_GONE || interface->device.state == DEVICE_DOWN) return 0;
    return open_rings(interface, err);
}

static int follow_device(struct interface *interface, const struct notifier *notifier, struct error *err) {
    struct device device;
    if (device_look_up(&device, interface->group.interface, err) != 0) return -1;
    take_device(interface, &device);
    if (!rings_are_usable(interface) && renew_rings(interface, notifier, err) != 0) return -1;
    if (rings_are_usable(interface)) report_state(interface, device.state, notifier);
    return 0;
}

void interface_tend(struct interface *interface, const struct notifier *notifier) {
    struct error err;
    /* One failure means nothing: the device may have gone again while it was being opened. */
    if (follow_device(interface, notifier, &err) == 0)
        interface->n_failures_in_a_row = 0;
    else if (++interface->n_failures_in_a_row == 2)
        notify(notifier, NOTICE_WARNING, "%s (trying again)", err.text);
}

struct tap_link interface_describe(const struct interface *interface) {
    struct tap_link link = {.name = interface->group.interface,
                            .is_up = interface->reported_state == DEVICE_UP};
    for (size_t i = 0; i < interface->group.n_rings; i++)
        link.packets += atomic_load_explicit(&interface->slots[i].packets, memory_order_relaxed);
    return link;
}

int interface_open(struct interface *interface, const struct ring_group *group,
                   const struct notifier *notifier, struct error *err) {
    const char *name = group->interface;
    *interface = (struct interface){.group = *group, .reported_state = DEVICE_UP};
    if (device_look_up(&interface->device, name, err) != 0) return -1;
    if (interface->device.state == DEVICE_GONE) {
        char names[512];
        device_list_names(names, sizeof names);
        return error_set(err, "%s: no such interface; give -i one of: %s", name, names);
    }
    if (interface->device.state == DEVICE_DOWN)
        return error_set(err, "%s: the interface is down; bring it up with `ip link set %s up`", name, name);
    interface->slots = calloc(group->n_rings, sizeof *interface->slots);
    if (!interface->slots) return error_set(err, "out of memory");
    if (open_rings(interface, err) != 0) return -1;
    report_state(interface, interface->device.state, notifier);
    return 0;
}

void interface_close(struct interface *interface) {
    if (interface->slots) close_rings(interface);
    free(interface->slots);
}
