#include "fleet/broker.h"

static int refuse(struct error *err) {
    return error_set(err, "this pairwatch was built without NATS, which --publish and collect need; "
                          "install libnats-dev and build again with `meson setup -Dnats=enabled`");
}

int broker_library_open(const struct fleet_settings *fleet, struct error *err) {
    (void)fleet;
    return refuse(err);
}

void broker_library_close(void) {
}

void broker_thread_ends(void) {
}

int broker_open(struct broker **out, const struct fleet_settings *fleet, const struct broker_client *client,
                struct error *err) {
    (void)out, (void)fleet, (void)client;
    return refuse(err);
}

void broker_close(struct broker *broker) {
    (void)broker;
}

bool broker_is_connected(struct broker *broker) {
    (void)broker;
    return false;
}

const struct broker_info *broker_info(const struct broker *broker) {
    (void)broker;
    return NULL;
}

int broker_publish(struct broker *broker, const struct message *message, struct error *err) {
    (void)broker, (void)message;
    return refuse(err);
}

int broker_subscribe(struct broker *broker, uint64_t id, struct subscription *subscription,
                     struct error *err) {
    (void)broker, (void)id, (void)subscription;
    return refuse(err);
}

int broker_fetch(struct broker *broker, struct message_batch *batch, struct error *err) {
    (void)broker, (void)batch;
    return refuse(err);
}

int broker_acknowledge(struct broker *broker, size_t n_messages, struct error *err) {
    (void)broker, (void)n_messages;
    return refuse(err);
}
