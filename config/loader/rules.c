/* The rules between options, and the defaults that depend on other options or on the machine. */
#include "config/loader/host.h"
#include "config/loader/steps.h"

#include <string.h>
#include <unistd.h>

enum { SCANNER_THRESHOLD = 100, HOT_THRESHOLD = 1000, DARK_SCANNER_THRESHOLD = 25, DARK_HOT_THRESHOLD = 100 };

/* Options that say one thing together. The second may be NULL. */
struct option_pair {
    const struct option *options[2];
};

static bool is_set(const struct loader *loader, const struct option *option) {
    return origin_of(loader->settings, option)->is_set;
}

static enum level level_of(const struct loader *loader, const struct option *option) {
    return option && is_set(loader, option) ? origin_of(loader->settings, option)->level : LEVEL_DEFAULT;
}

static const struct option *strongest(const struct loader *loader, struct option_pair pair) {
    return pair.options[level_of(loader, pair.options[1]) > level_of(loader, pair.options[0])];
}

/* Of two ways to say a thing, the command line's replaces the file's; but one place may not use both. */
static int keep_one(struct loader *loader, struct option_pair one, struct option_pair other) {
    const struct option *first = strongest(loader, one), *second = strongest(loader, other);
    if (!is_set(loader, first) || !is_set(loader, second)) return 0;
    if (level_of(loader, first) == level_of(loader, second)) {
        struct reading reading = loader_reading(loader, first);
        return reading_fail(&reading, "cannot be used with --%s; remove one of them", second->name);
    }
    struct option_pair loser = level_of(loader, first) < level_of(loader, second) ? one : other;
    for (size_t i = 0; i < COUNT_OF(loser.options) && loser.options[i]; i++) {
        memset(field_of(loader->settings, loser.options[i]), 0, loser.options[i]->type->field_bytes);
        *origin_of(loader->settings, loser.options[i]) = (struct origin){0};
    }
    return 0;
}

static int need_both(struct loader *loader, const struct option *one, const struct option *other) {
    if (is_set(loader, one) == is_set(loader, other)) return 0;
    struct reading reading = loader_reading(loader, is_set(loader, one) ? one : other);
    return reading_fail(&reading, "needs --%s too; give both or neither",
                        (is_set(loader, one) ? other : one)->name);
}

static int resolve_thresholds(struct loader *loader) {
    struct detect_settings *detect = &loader->settings->detect;
    const struct option *gamma = OPTION_OF(detect.gamma), *epsilon = OPTION_OF(detect.epsilon);
    struct option_pair thresholds = {{OPTION_OF(detect.scanner_threshold), OPTION_OF(detect.hot_threshold)}};
    if (keep_one(loader, (struct option_pair){{gamma, epsilon}}, thresholds) ||
        need_both(loader, gamma, epsilon))
        return -1;
    if (detect->gamma > 0 && detect->epsilon >= detect->gamma) {
        struct reading reading = loader_reading(loader, epsilon);
        return reading_fail(&reading, "%g is not less than gamma, %g; lower it", detect->epsilon,
                            detect->gamma);
    }
    if (!detect->scanner_threshold)
        detect->scanner_threshold = detect->dark ? DARK_SCANNER_THRESHOLD : SCANNER_THRESHOLD;
    if (!detect->hot_threshold) detect->hot_threshold = detect->dark ? DARK_HOT_THRESHOLD : HOT_THRESHOLD;
    return 0;
}

static int resolve_instruction_set(struct loader *loader) {
    struct settings *settings = loader->settings;
    if (settings->isa == N_ISAS) settings->isa = isa_in_use();
    if (isa_is_supported(settings->isa)) return 0;
    struct reading reading = loader_reading(loader, OPTION_OF(isa));
    return reading_fail(&reading, "this processor does not have %s; choose auto", isa_name(settings->isa));
}

static int resolve_sensor(struct loader *loader) {
    struct settings *settings = loader->settings;
    if (settings->fleet.sensor) return 0;
    char name[SENSOR_NAME_MAX + 1] = "";
    if (gethostname(name, sizeof name) || !name[0]) snprintf(name, sizeof name, "localhost");
    for (char *at = name; *(at += strspn(at, SENSOR_CHARACTERS));) *at = '-';
    settings->fleet.sensor = pool_copy(&settings->store->pool, name, strlen(name));
    return settings->fleet.sensor ? 0 : loader_out_of_memory(loader);
}

/* A filter reads packets, of which a flow record has none. */
static int resolve_flows(struct loader *loader) {
    struct settings *settings = loader->settings;
    const struct option *listeners = OPTION_OF(live.flow_listeners), *ports = OPTION_OF(decode.flow_ports);
    if (keep_one(loader, (struct option_pair){{listeners}},
                 (struct option_pair){{OPTION_OF(live.interfaces), OPTION_OF(live.dpdk_arguments)}}) ||
        keep_one(loader, (struct option_pair){{OPTION_OF(decode.filter)}},
                 (struct option_pair){{listeners, ports}}))
        return -1;
    settings->decode.reads_flows = settings->live.flow_listeners.n > 0 || settings->decode.flow_ports.n > 0;
    if (settings->decode.reads_flows || level_of(loader, OPTION_OF(decode.exporters)) != LEVEL_COMMAND_LINE)
        return 0;
    struct reading reading = loader_reading(loader, OPTION_OF(decode.exporters));
    return reading_fail(&reading, "is for flow exports; add --%s, or remove it",
                        (settings->command == COMMAND_LIVE ? listeners : ports)->name);
}

static int need(struct loader *loader, const struct option *option) {
    if (is_set(loader, option)) return 0;
    const struct command_description *command = command_describe(loader->settings->command);
    return error_set(loader->err, "%s needs --%s; run 'pairwatch %s %s'", command->name, option->name,
                     command->name, command->synopsis);
}

static int check_live(struct loader *loader) {
    const struct settings *settings = loader->settings;
    if (!settings->live.dpdk_arguments && !settings->live.flow_listeners.n &&
        need(loader, OPTION_OF(live.interfaces)))
        return -1;
    if (settings->fleet.servers.n == 0 || settings_given(settings, &settings->detect.seed)) return 0;
    struct reading reading = loader_reading(loader, OPTION_OF(fleet.servers));
    return reading_fail(
        &reading, "sketches merge only under one seed; give every sensor a copy of the same --seed-file");
}

/* The operands of `collect` are what --publish is to a sensor. */
static int read_collect_servers(struct loader *loader) {
    struct settings *settings = loader->settings;
    struct reading reading = loader_reading(loader, OPTION_OF(fleet.servers));
    const char *urls = "";
    for (size_t i = 0; urls && i < settings->paths.n; i++)
        urls = pool_printf(&loader->scratch, "%s,%s", urls, settings->paths.items[i]);
    if (!urls) return loader_out_of_memory(loader);
    reading.label = "collect";
    return servers_type.read(&reading, urls, &settings->fleet.servers);
}

static int check_explain(struct loader *loader) {
    struct settings *settings = loader->settings;
    if (need(loader, OPTION_OF(fleet.addresses))) return -1;
    settings->detect.explained = settings->fleet.addresses;
    if (settings->detect.explained.n <= EXPLAINED_MAX) return 0;
    struct reading reading = loader_reading(loader, OPTION_OF(fleet.addresses));
    return reading_fail(&reading, "explain takes at most %d addresses; give fewer at a time", EXPLAINED_MAX);
}

static int check_command(struct loader *loader) {
    switch (loader->settings->command) {
    case COMMAND_LIVE: return check_live(loader);
    case COMMAND_EXPLAIN: return check_explain(loader);
    case COMMAND_QUERY: return need(loader, OPTION_OF(fleet.addresses));
    case COMMAND_COLLECT: return read_collect_servers(loader);
    case COMMAND_SHARE:
        return need(loader, OPTION_OF(fleet.privacy)) ? -1 : need(loader, OPTION_OF(fleet.share_path));
    default: return 0;
    }
}

int load_rules(struct loader *loader) {
    struct detect_settings *detect = &loader->settings->detect;
    if (!detect->threads) {
        size_t n_cores = host_cores();
        detect->threads = MIN_OF(n_cores, THREADS_MAX);
    }
    detect->is_stored = loader->settings->fleet.snapshot_dir || loader->settings->fleet.servers.n > 0;
    if (keep_one(loader, (struct option_pair){{OPTION_OF(live.dpdk_arguments)}},
                 (struct option_pair){{OPTION_OF(live.interfaces)}}) ||
        keep_one(loader, (struct option_pair){{OPTION_OF(detect.seed)}},
                 (struct option_pair){{OPTION_OF(seed_path)}}) ||
        need_both(loader, OPTION_OF(fleet.nats_cert_path), OPTION_OF(fleet.nats_key_path)) ||
        resolve_flows(loader) || resolve_thresholds(loader) || resolve_instruction_set(loader) ||
        resolve_sensor(loader))
        return -1;
    return check_command(loader);
}
