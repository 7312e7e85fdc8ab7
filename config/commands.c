#include "config/commands.h"

/* clang-format off */
static const struct command_description descriptions[N_COMMANDS] = {
    [COMMAND_REPLAY] = {
        .name = "replay", .synopsis = "PATH...",
        .summary = "Analyse capture files, or folders of them; - is standard input.",
        .operand = "a capture file", .min_operands = 1, .max_operands = SIZE_MAX,
        .examples = {"capture.pcap", "archive/ --dark 192.0.2.0/24 --window 5m,1h --format json"}},
    [COMMAND_LIVE] = {
        .name = "live", .synopsis = "-i INTERFACE",
        .summary = "Watch network interfaces or flow exports, and report findings as they arise.",
        .examples = {"-i eth0 --dark 192.0.2.0/24 --syslog local", "-i eth1 --home 10.0.0.0/8 --http 9419"}},
    [COMMAND_EXPLAIN] = {
        .name = "explain", .synopsis = "PATH... --address ADDR",
        .summary = "Say why an address was or was not reported, from captures or snapshots.",
        .operand = "a capture file or a snapshot", .min_operands = 1, .max_operands = SIZE_MAX,
        .examples = {"capture.pcap --address 198.51.100.7 --write packets.pcapng", "snapshots/ --address 192.0.2.80"}},
    [COMMAND_MERGE] = {
        .name = "merge", .synopsis = "PATH...",
        .summary = "Merge snapshots, or folders of them, and report on the result.",
        .operand = "a snapshot or a folder of them", .min_operands = 1, .max_operands = SIZE_MAX,
        .examples = {"snapshots/ --window 24h", "north/ south/ --scanner-threshold 50"}},
    [COMMAND_QUERY] = {
        .name = "query", .synopsis = "PATH... --address CIDR",
        .summary = "Look up the packets, bytes and peers of any address in snapshots.",
        .operand = "a snapshot or a folder of them", .min_operands = 1, .max_operands = SIZE_MAX,
        .examples = {"snapshots/ --address 198.51.100.7,192.0.2.0/24"}},
    [COMMAND_COLLECT] = {
        .name = "collect", .synopsis = "nats://HOST:PORT",
        .summary = "Merge the windows that a fleet of sensors publishes, and report on them.",
        .operand = "the address of a NATS server", .min_operands = 1, .max_operands = SIZE_MAX,
        .examples = {"nats://hub.example.net:4222 --sensors north,south --syslog local"}},
    [COMMAND_SHARE] = {
        .name = "share", .synopsis = "PATH... --privacy EPSILON -o FILE",
        .summary = "Write a randomised report of the scanners seen, with no address in it.",
        .operand = "a snapshot or a folder of them", .min_operands = 1, .max_operands = SIZE_MAX,
        .examples = {"snapshots/ --privacy 2 -o site.report"}},
    [COMMAND_CHECK_CONFIG] = {
        .name = "check-config", .synopsis = "FILE",
        .summary = "Check a configuration file, and print the settings in force.",
        .operand = "a configuration file", .min_operands = 1, .max_operands = 1,
        .examples = {"pairwatch.conf", "pairwatch.conf --memory 1G"}},
    [COMMAND_REFERENCE] = {
        .name = "reference", .synopsis = "markdown|man|bash|ini",
        .summary = "Write the options page, the man page, bash completion or a commented configuration.",
        .operand = "markdown, man, bash or ini", .min_operands = 1, .max_operands = 1,
        .examples = {"ini > pairwatch.conf"}, .is_hidden = true},
};
/* clang-format on */

const struct command_description *command_describe(enum command command) {
    return &descriptions[command];
}
