#include "output/syslog/line.h"

#include "base/units.h"

#include <ctype.h>
#include <stdio.h>
#include <time.h>

enum { SEVERITY_WARNING = 4, HOST_BYTES = 65 };

#define CEF_START "CEF:0|pairwatch|pairwatch|" PAIRWATCH_VERSION "|"

/* RFC 3164 wants the name without its domain. */
static void clean_host(const char *text, bool with_domain, char host[static HOST_BYTES]) {
    size_t length = 0;
    for (; *text && (with_domain || *text != '.') && length < HOST_BYTES - 1; text++)
        if ((isascii(*text) && isalnum(*text)) || strchr(".-_", *text)) host[length++] = *text;
    host[length] = '\0';
    if (length == 0) snprintf(host, HOST_BYTES, "localhost");
}

struct line_header line_make_header(const struct syslog_settings *settings,
                                    const struct line_origin *origin) {
    struct line_header header = {.format = settings->format};
    unsigned priority = settings->facility * 8 + SEVERITY_WARNING;
    time_t seconds = origin->unix_ns / NS_PER_SECOND;
    char host[HOST_BYTES];
    clean_host(origin->host, settings->format == SYSLOG_RFC5424, host);

    if (settings->format == SYSLOG_RFC5424) {
        snprintf(header.text, sizeof header.text, "<%u>1 %.19s.%03dZ %s pairwatch %d - - ", priority,
                 units_timestamp(seconds).text, (int)(origin->unix_ns % NS_PER_SECOND / NS_PER_MS), host,
                 origin->pid);
        return header;
    }
    /* BSD's time is local, and its months are English in any locale. A local daemon adds the host name
     * itself, and would take ours for the tag. */
    static const char months[] = "JanFebMarAprMayJunJulAugSepOctNovDec";
    struct tm local = {.tm_mday = 1};
    localtime_r(&seconds, &local);
    bool is_local = settings->receiver.scheme == SCHEME_UNIX;
    snprintf(header.text, sizeof header.text, "<%u>%.3s %2d %02d:%02d:%02d %s%spairwatch[%d]: ", priority,
             &months[3 * local.tm_mon], local.tm_mday, local.tm_hour, local.tm_min, local.tm_sec,
             is_local ? "" : host, is_local ? "" : " ", origin->pid);
    return header;
}

/* The keys up to `start` and `end` always fit a line. A later one is left out, whole, if it does not. */
static bool keep_if_it_fits(struct buffer *out, size_t length_before, size_t limit) {
    if (out->length < limit) return true;
    out->length = length_before;
    return false;
}

static void add_keys(struct buffer *out, const struct finding *finding, const struct window_summary *window) {
    struct record keys = {.out = out, .syntax = RECORD_KEYS};
    record_word(keys, "type", finding_type_name(finding->type));
    record_prefix(keys, finding_types[finding->type].syslog_key, &finding->address);
    record_number(keys, "peers", finding->peers);
    record_number(keys, "packets", finding->packets);
    record_word(keys, "window", units_window(window->length_seconds).text);
    record_ports(keys, "ports", finding);
    record_word(keys, "tool", tool_name(finding->tool));
    record_word(keys, "start", units_timestamp(window->start_seconds).text);
}

/* CEF's readers drop a `src` or `dst` that is not a plain address, so a prefix's length has its own key. */
static void add_cef_address(struct record keys, const struct finding_type_info *info,
                            const struct prefix *prefix) {
    if (!info->cef_key) {
        record_word(keys, "cs3Label", info->syslog_key);
        record_prefix(keys, "cs3", prefix);
        return;
    }
    struct prefix address = *prefix;
    address.length = (uint8_t)family_bits(address.family);
    record_prefix(keys, info->cef_key, &address);
    record_number(record_if(keys, prefix->length < address.length), "cn3Label=prefixLength cn3",
                  prefix->length);
}

/* In CEF:0, `src` and `dst` hold IPv4 only, and a strict reader looks for IPv6 in these two custom keys.
 * Other readers take it from `src` and `dst`, so it is in both. */
static void add_cef_ipv6(struct record keys, const char *cef_key, struct prefix address, size_t limit) {
    if (!cef_key || address.family != FAMILY_IPV6) return;
    bool is_source = strcmp(cef_key, "src") == 0;
    address.length = (uint8_t)family_bits(address.family);
    size_t before = keys.out->length;
    record_prefix(keys, is_source ? "c6a2" : "c6a3", &address);
    if (!keep_if_it_fits(keys.out, before, limit)) return;
    before = keys.out->length;
    buffer_add(keys.out,
               is_source ? "c6a2Label=Source IPv6 Address " : "c6a3Label=Destination IPv6 Address ");
    keep_if_it_fits(keys.out, before, limit);
}

static uint64_t cef_time(int64_t unix_seconds) {
    return (uint64_t)units_clamp_time(unix_seconds) * 1000;
}

/* Every value is made of our own words and digits, none of which CEF wants escaped. */
static void add_cef(struct buffer *out, const struct finding *finding, int64_t start_seconds,
                    int64_t end_seconds, size_t limit) {
    const struct finding_type_info *info = &finding_types[finding->type];
    struct record keys = {.out = out, .syntax = RECORD_KEYS};
    buffer_printf(out, CEF_START "%s|%s|%u|", info->name, info->cef_name, info->severity);
    add_cef_address(keys, info, &finding->address);
    record_number(keys, "cn1Label=peers cn1", finding->peers);
    record_number(keys, "cn2Label=packets cn2", finding->packets);
    record_ports(keys, "cs1Label=ports cs1", finding);
    record_word(keys, "cs2Label=tool cs2", tool_name(finding->tool));
    record_number(keys, "start", cef_time(start_seconds));
    record_number(keys, "end", cef_time(end_seconds));
    add_cef_ipv6(keys, info->cef_key, finding->address, limit);
}

/* CEF wants a key of our own as one word that starts with the vendor's name, so as_name="A B" becomes
 * pairwatchAsName=A B. */
static void add_as_cef(struct buffer *out, const char *field, const char *end) {
    buffer_add(out, "pairwatch");
    for (bool starts_word = true; *field != '='; starts_word = *field++ == '_')
        if (*field != '_') buffer_add_repeated(out, (char)(starts_word ? toupper(*field) : *field), 1);
    for (; field < end; field++)
        if (*field != '"') buffer_add_bytes(out, field, 1);
}

static void add_later_keys(struct buffer *out, bool is_cef, const struct finding *finding,
                           const struct finding_context *context, size_t limit) {
    struct buffer fields = {0};
    finding_add_fields(&fields, RECORD_KEYS, finding, context);
    bool is_quoted = false;
    for (size_t start = 0, end = 1; end <= fields.length && !fields.failed; end++) {
        is_quoted ^= fields.bytes[end - 1] == '"';
        if (is_quoted || fields.bytes[end - 1] != ' ') continue;
        size_t before = out->length;
        if (is_cef)
            add_as_cef(out, fields.bytes + start, fields.bytes + end);
        else
            buffer_add_bytes(out, fields.bytes + start, end - start);
        keep_if_it_fits(out, before, limit);
        start = end;
    }
    buffer_free(&fields);
}

void line_add_finding(struct buffer *out, const struct line_header *header, const struct finding *finding,
                      const struct window_summary *window, int64_t found_seconds,
                      const struct finding_context *context) {
    size_t limit = out->length + LINE_BYTES_LIMIT;
    buffer_add(out, header->text);
    if (header->format == SYSLOG_CEF)
        add_cef(out, finding, window->start_seconds, found_seconds, limit);
    else
        add_keys(out, finding, window);
    add_later_keys(out, header->format == SYSLOG_CEF, finding, context, limit);
    record_close((struct record){.out = out, .syntax = RECORD_KEYS}, "\n");
}

void line_add_held_back(struct buffer *out, const struct line_header *header, uint64_t n_alerts) {
    bool is_cef = header->format == SYSLOG_CEF;
    buffer_add(out, header->text);
    buffer_add(out, is_cef ? CEF_START "held_back|Alerts held back|5|cnt=" : "type=held_back alerts=");
    buffer_add_number(out, n_alerts);
    buffer_add(out, "\n");
}
