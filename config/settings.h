/* The settings in force, with defaults resolved. The option table (config/options.c) fills them; all else
 * only reads them. An option that is not set, or that the command does not take, has its default; where that
 * is "none", its field is NULL, 0 or an empty list.
 * Ownership: all that they point to lives until settings_free().
 * Threads: any number may read them. */
#pragma once

#include "base/geo.h"
#include "base/isa.h"
#include "base/prefix_set.h"
#include "capture/decode.h"
#include "config/commands.h"
#include "config/endpoint.h"

enum { WINDOW_LENGTHS_MAX = 4, THREADS_MAX = 256, SAMPLE_SIZE_MAX = 32768 };

struct window_lengths {
    int64_t seconds[WINDOW_LENGTHS_MAX]; /* Ascending and distinct. */
    size_t n;
};

enum count_rule { COUNT_PROBES, COUNT_ALL };

struct prefix_list {
    struct prefix *items;
    size_t n;
};

enum { EXPLAINED_MAX = 1000 };

/* What decides which packets count and who is reported. */
struct detect_settings {
    struct prefix_set *dark, *home, *ignored_sources, *ignored_destinations; /* NULL when not given. */
    int64_t home_idle_seconds;
    struct window_lengths windows;
    uint64_t scanner_threshold, hot_threshold;
    uint64_t sweep_threshold, port_threshold, arp_threshold, flood_threshold; /* 0 for no such finding. */
    int64_t sweep_idle_seconds;
    double gamma, epsilon; /* Both 0 unless the thesis's rule is in force. */
    uint64_t sample_size;
    enum count_rule count;
    uint64_t ipv6_prefix;
    uint64_t memory_bytes;
    uint64_t threads;
    uint64_t seed;
    int64_t merge_interval_ms;
    bool is_stored;              /* Windows are kept or published, and so may be queried. */
    uint64_t stored_alive_bytes; /* In a merge of snapshots, the size of their filters of home addresses. */
    bool is_from_snapshots;
    struct prefix_list explained; /* The addresses of `explain`. */
};

/* In the order given. */
struct text_list {
    const char **items;
    size_t n;
};

struct core_list {
    uint16_t cores[THREADS_MAX];
    size_t n;
};

enum output_format { FORMAT_TEXT, FORMAT_JSON, FORMAT_CSV };

struct output_settings {
    enum output_format format;
    const char *html_path;
    const char *packets_path; /* explain */
    struct endpoint http;     /* SCHEME_HTTP, or SCHEME_NONE. */
};

enum syslog_format { SYSLOG_BSD, SYSLOG_RFC5424, SYSLOG_CEF };

struct syslog_settings {
    struct endpoint receiver; /* SCHEME_UNIX (also for "local"), SCHEME_UDP, SCHEME_TCP, or SCHEME_NONE. */
    enum syslog_format format;
    unsigned facility;        /* As RFC 5424 numbers them, not shifted: daemon is 3. */
    uint64_t rate_per_second; /* 0 for no limit. */
    int64_t suppress_seconds; /* 0 for none. */
};

enum { LABELS_MAX = 32 };

struct label_list {
    struct label {
        const char *name;
        struct prefix_set *set;
        struct prefix_list while_read; /* Private to config/. */
    } items[LABELS_MAX];
    size_t n;
};

/* What is said about a finding's address, and what is done about it. */
struct response_settings {
    uint32_t alert_types;       /* A bit for each enum finding_type. */
    struct prefix_set *trusted; /* NULL when not given. */
    struct label_list labels;
    struct text_list geo_paths;
    struct geo *geo; /* NULL without paths. */
    const char *blocklist_path;
    int64_t block_seconds;
    const char *program_path;
    int64_t program_timeout_ms;
};

struct evidence_settings {
    const char *folder;
    uint64_t disk_bytes, memory_bytes;
};

struct live_settings {
    struct text_list interfaces; /* No name twice. `live` has these, dpdk_arguments or flow_listeners. */
    struct endpoint_list flow_listeners; /* SCHEME_UDP; at most UDP_LISTENERS_MAX. */
    const char *dpdk_arguments;
    uint64_t dpdk_buffers; /* For each port; 0 for as many as its queues need. */
    uint64_t dpdk_buffer_bytes;
    uint64_t dpdk_mtu; /* 0 leaves each port's as it is. */
    uint64_t ring_bytes;
    uint64_t snap_length;
    bool promiscuous;
    struct core_list pinned_cores;
    const char *user;
    int64_t silence_warning_seconds; /* 0 for never. */
};

enum { SENSOR_NAME_MAX = 64 };

/* The file in the snapshot folder where `live` keeps its seed. */
#define SNAPSHOT_SEED_NAME ".seed"

/* Snapshots, and what is done with them. */
struct fleet_settings {
    const char *snapshot_dir;
    int64_t snapshot_retention_seconds;
    const char *sensor; /* 1 to SENSOR_NAME_MAX letters, digits, dots, hyphens and underscores. */

    struct endpoint_list servers; /* Of one NATS cluster: from --publish, or the operand of `collect`. */
    const char *nats_stream;      /* Like a sensor's name, but without dots. */
    const char *nats_login_path, *nats_credentials_path, *nats_ca_path, *nats_cert_path, *nats_key_path;
    const char *spool_dir;
    uint64_t spool_bytes;

    int64_t wait_ms; /* collect */
    struct text_list expected_sensors;
    const char *state_dir;
    uint64_t state_bytes;

    struct prefix_list addresses; /* query and explain */

    double privacy; /* share */
    const char *share_path;
};

struct settings {
    enum command command;           /* COMMAND_NONE only with wants_help or wants_version. */
    bool wants_help, wants_version; /* With either, only `command` is filled. */
    struct text_list paths;         /* The operands, of which "-" is one. For `collect`, see fleet.servers. */

    struct detect_settings detect;
    struct decode_options decode;
    struct output_settings output;
    struct syslog_settings syslog;
    struct response_settings response;
    struct evidence_settings evidence;
    struct live_settings live;
    struct fleet_settings fleet;
    int64_t duration_ms; /* Of `live` and `collect`; 0 for no end. */
    const char *config_path, *seed_path;
    enum isa isa; /* One that this CPU supports. */

    struct settings_store *store; /* Private to config/. */
};

void settings_free(struct settings *settings);

/* Whether the user set a field, on the command line or in the file, as in
 * settings_given(settings, &settings->detect.windows). The seed is given by --seed-file too.
 * `settings` must be the loaded ones, not a copy. */
bool settings_given(const struct settings *settings, const void *field);

/* The same, but on the command line. */
bool settings_given_as_argument(const struct settings *settings, const void *field);
