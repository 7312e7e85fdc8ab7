#include "output/evidence/selection.h"

#include "capture/files/pcapng_writer.h"

#include <stdio.h>
#include <stdlib.h>

struct search {
    struct selection *selections;
    size_t n_selections;
    struct prefix_set *addresses;
    struct frame_copies copies;
    struct batch batch;
};

static bool is_on_its_ports(const struct finding *finding, uint32_t meta) {
    if (finding->type == FINDING_ARP_SCAN) return !meta;
    if (finding->type == FINDING_PORT_SCAN || !finding->n_services) return !(meta & META_PUSH);
    for (size_t i = 0; i < finding->n_services; i++)
        if (finding->services[i] == meta_service(meta)) return !(meta & META_PUSH);
    return false;
}

static void offer(struct selection *selection, const struct addressed_frame *addressed) {
    const struct finding *finding = &selection->finding;
    if (!prefix_contains(&finding->address, &addressed->source) &&
        !prefix_contains(&finding->address, &addressed->destination))
        return;
    bool is_main = is_on_its_ports(finding, addressed->meta);
    size_t n_main = selection->frames.n - selection->n_others;
    if (is_main ? n_main == EVIDENCE_PACKETS_MAX : selection->n_others == EVIDENCE_OTHER_PACKETS_MAX) return;
    struct selected_frame selected = {*addressed->frame, selection->frames.n, {0}};
    memcpy(selected.bytes, addressed->frame->data, addressed->frame->captured_bytes);
    if (ARRAY_PUSH(&selection->frames, selected))
        selection->is_out_of_memory = true;
    else
        selection->n_others += !is_main;
}

static void observe(void *context, const struct decoded_frames *decoded) {
    const struct search *search = context;
    struct addressed_frame frames[BATCH_MAX];
    size_t n_frames = decoded_frames_select(decoded, search->addresses, frames);
    for (size_t i = 0; i < n_frames; i++)
        for (size_t which = 0; which < search->n_selections; which++)
            offer(&search->selections[which], &frames[i]);
}

static void read_ring(struct search *search, const struct frame_ring *ring, struct decoder *decoder) {
    struct decode_counters unused = {0};
    uint64_t end = frame_ring_end(ring);
    for (size_t n; (n = frame_ring_read_back(ring, &end, &search->copies));)
        decoder_run(decoder, search->copies.frames, n, &search->batch, &unused);
}

static int list_addresses(struct search *search) {
    struct prefix *addresses = calloc(search->n_selections, sizeof *addresses);
    if (!addresses) return -1;
    struct error ignored;
    for (size_t i = 0; i < search->n_selections; i++) addresses[i] = search->selections[i].finding.address;
    int status = prefix_set_create(&search->addresses, addresses, search->n_selections, &ignored);
    free(addresses);
    return status;
}

/* The first ring may fill a file, but is then a fair sample: queues get their packets by a hash. */
void selections_fill(struct selection *selections, size_t n_selections, struct frame_ring *const *rings,
                     size_t n_rings, struct decoder *decoder) {
    struct search *search = allocate_lines(sizeof *search);
    if (search) {
        search->selections = selections;
        search->n_selections = n_selections;
    }
    bool failed = !search || list_addresses(search);
    for (size_t i = 0; i < n_selections; i++) selections[i].is_out_of_memory = failed;
    decoder_observe(decoder, (struct frame_observer){observe, search});
    for (size_t i = 0; !failed && i < n_rings; i++) read_ring(search, rings[i], decoder);
    if (search) prefix_set_free(search->addresses);
    free(search);
}

static int compare_times(const void *left, const void *right) {
    const struct selected_frame *a = left, *b = right;
    return a->frame.time_ns != b->frame.time_ns ? COMPARE(a->frame.time_ns, b->frame.time_ns)
                                                : COMPARE(b->age, a->age);
}

struct buffer selection_finish(struct selection *selection) {
    const struct finding *finding = &selection->finding;
    char address[PREFIX_TEXT_BYTES], comment[320];
    prefix_format(&finding->address, address);
    snprintf(comment, sizeof comment,
             "%s %s: %s. These are the starts of some of its packets from before the alert.",
             finding_type_name(finding->type), address, reason_text(finding->reason).text);
    struct pcapng_writer writer;
    pcapng_writer_begin(&writer, comment);
    ARRAY_SORT(&selection->frames, compare_times);
    for (size_t i = 0; i < selection->frames.n; i++) {
        struct selected_frame *selected = &selection->frames.items[i];
        selected->frame.data = selected->bytes;
        pcapng_writer_add(&writer, &selected->frame);
    }
    pcapng_writer_end(&writer);
    free(selection->frames.items);

    struct buffer file = writer.out;
    file.failed |= selection->is_out_of_memory;
    writer.out = (struct buffer){0};
    pcapng_writer_release(&writer);
    return file;
}
