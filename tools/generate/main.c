/* Writes synthetic traffic to standard output. */
#include "tools/generate/traffic.h"
#include "tools/number.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>
#include <unistd.h>

enum { DEFAULT_PACKETS = 1000000, DEFAULT_SECONDS = 300, SECONDS_MAX = 1000000000, EXIT_USAGE = 2 };

static const struct kind {
    const char *name, *summary;
    draw_packet *draw;
    uint64_t fixed_packets; /* 0 where --packets sets the length. */
    write_capture *write;   /* For a kind without `draw`. */
} kinds[] = {
    {"uplink", "both directions of the uplink of 10.0.0.0/16, with a few attacks", .write = write_uplink},
    {"telescope", "scans and backscatter into a dark 10.0.0.0/8", .draw = draw_telescope},
    {"backbone", "one direction of a million flows, much repeated", .draw = draw_backbone},
    {"flood", "a spoofed flood on 4 addresses that hides slow scanners", .draw = draw_flood},
    {"carpet", "the same on 4,096 addresses", .draw = draw_carpet},
    {"ipv6", "scans into a dark 2001:db8::/32", .draw = draw_ipv6},
    {"sample1", "the thesis's sample 1", .draw = draw_sample_1, .fixed_packets = SAMPLE_PACKETS},
    {"sample2", "the thesis's sample 2", .draw = draw_sample_2, .fixed_packets = SAMPLE_PACKETS},
    {"sample2-wide", "the same with x spread wider", .draw = draw_wide_sample_2,
     .fixed_packets = SAMPLE_PACKETS},
    {"sample3", "the thesis's sample 3", .draw = draw_sample_3, .fixed_packets = SAMPLE_PACKETS},
    {"worst-case", "sources that the thesis's rule prunes as often as it can", .draw = draw_worst_case,
     .fixed_packets = WORST_CASE_PACKETS},
    {"darknet", "a stand-in for the thesis's darknet trace", .write = write_darknet},
    {"demo", "the story in pcaps/demo.pcap", .write = write_demo},
};

static int usage(void) {
    fputs("usage: generate KIND [--packets N] [--seconds N] [--seed N] [--pcapng] > FILE\n"
          "The kinds from sample1 on have a length of their own. Never send any of them to a network.\n",
          stderr);
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        fprintf(stderr, "  %-13s %s\n", kinds[i].name, kinds[i].summary);
    return EXIT_USAGE;
}

/* Returns NULL if the command line is wrong. */
static const struct kind *parse(int argc, char **argv, struct job *job) {
    static const struct option options[] = {{"packets", required_argument, NULL, 'n'},
                                            {"seconds", required_argument, NULL, 't'},
                                            {"seed", required_argument, NULL, 's'},
                                            {"pcapng", no_argument, NULL, 'g'},
                                            {0}};
    bool valid = true;
    for (int option; valid && (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        switch (option) {
        case 'n': valid = parse_number(optarg, UINT64_MAX, &job->n_packets); break;
        case 't': valid = parse_number(optarg, SECONDS_MAX, &job->seconds); break;
        case 's': valid = parse_number(optarg, UINT64_MAX, &job->rng.state); break;
        case 'g': job->writer.pcapng = true; break;
        default: valid = false;
        }
    }
    if (!valid || optind != argc - 1) return NULL;
    for (const struct kind *kind = kinds; kind < kinds + COUNT_OF(kinds); kind++) {
        if (strcmp(kind->name, argv[optind]) != 0) continue;
        if (kind->fixed_packets) job->n_packets = kind->fixed_packets;
        return kind;
    }
    return NULL;
}

static int generate(const struct kind *kind, struct job *job, struct error *err) {
    FILE *stream = job->writer.stream;
    writer_begin(&job->writer);
    if (kind->write && kind->write(job, err) < 0) return -1;
    for (uint64_t i = 0; kind->draw && i < job->n_packets && !ferror_unlocked(stream); i++) {
        struct packet packet = kind->draw(&job->rng, i);
        job_emit(job, i, &packet);
    }
    if (fflush(stream) != 0 || ferror(stream)) return error_set(err, "standard output: %s", strerror(errno));
    return 0;
}

int main(int argc, char **argv) {
    static char buffer[256 * 1024];
    struct job job = {{stdout, false}, {1}, DEFAULT_PACKETS, DEFAULT_SECONDS};
    const struct kind *kind = parse(argc, argv, &job);
    if (!kind || isatty(STDOUT_FILENO)) return usage();

    struct error err;
    setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    if (generate(kind, &job, &err) == 0) return 0;
    fprintf(stderr, "generate: %s\n", err.text);
    return 1;
}
