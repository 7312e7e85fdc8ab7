/* The list of sinks, and the one that joins snapshot/ to fleet/. */
#include "cli/commands.h"
#include "fleet/sensor/publisher.h"
#include "snapshot/writer.h"

/* One encoding of a window serves both --snapshot-dir and --publish. */
struct storage_sink {
    struct sink sink;
    struct publisher *publisher;
    struct snapshot_writer *_Atomic writer;
};

static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    struct storage_sink *self = (struct storage_sink *)sink;
    struct outputs *outputs = sink->outputs;
    bool publishes = settings->fleet.servers.n > 0 && settings->command != COMMAND_COLLECT;
    if (self->writer || (!settings->fleet.snapshot_dir && !publishes)) return 0;
    if (publishes &&
        publisher_open(&self->publisher, settings, &outputs->metrics.fleet, outputs->notifier, err))
        return -1;
    struct snapshot_sink next = publishes ? publisher_sink(self->publisher) : (struct snapshot_sink){0};
    struct snapshot_writer *writer;
    if (snapshot_writer_open(&writer, settings, next, outputs->notifier, err)) return -1;
    self->writer = writer;
    sink->is_in_use = true;
    return 0;
}

static void keep(struct sink *sink, const struct snapshot_content *content) {
    struct snapshot_writer *writer = ((struct storage_sink *)sink)->writer;
    if (writer) snapshot_writer_add(writer, content);
}

static void tick(struct sink *sink) {
    struct snapshot_writer *writer = ((struct storage_sink *)sink)->writer;
    const struct outputs *outputs = sink->outputs;
    if (writer && outputs->settings->command == COMMAND_LIVE)
        snapshot_writer_pass_time(writer, outputs->settings, outputs->metrics.status.open_since_seconds);
}

static enum outputs_delivery check_delivery(struct sink *sink) {
    struct snapshot_writer *writer = ((struct storage_sink *)sink)->writer;
    return !writer || snapshot_writer_is_idle(writer) ? OUTPUTS_DELIVERED : OUTPUTS_STALLED;
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    struct snapshot_writer *writer = ((struct storage_sink *)sink)->writer;
    metrics_add_single(out, "snapshots_lost_total", writer ? snapshot_writer_count_lost(writer) : 0,
                       "Windows whose snapshot could not be written.");
}

static void close_sink(struct sink *sink) {
    snapshot_writer_close(((struct storage_sink *)sink)->writer);
    publisher_close(((struct storage_sink *)sink)->publisher);
}

static const struct sink_ops storage_sink_ops = {
    .struct_bytes = sizeof(struct storage_sink),
    .configure = configure,
    .keep = keep,
    .tick = tick,
    .delivery = check_delivery,
    .add_metrics = add_metrics,
    .close = close_sink,
};

/* The server reads the others, so it closes first. Alerts go out before anything that may be slow. */
const struct sink_ops *const all_sinks[] = {&http_sink_ops,    &syslog_sink_ops,   &blocklist_sink_ops,
                                            &program_sink_ops, &storage_sink_ops,  &page_sink_ops,
                                            &stdout_sink_ops,  &evidence_sink_ops, NULL};
_Static_assert(COUNT_OF(all_sinks) <= SINKS_MAX + 1, "raise SINKS_MAX");
