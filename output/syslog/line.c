#include "output/syslog/line.h"

#include "base/units.h"

#include <ctype.h>
#include <stdio.h>
#include <time.h>

enum { SEVERITY_WARNING = 4, HOST_BYTES = 65 };

#define CEF_START "CEF:0|pairwatch|pairwatch|" PAIRWATCH_VERSION "|"

static const struct wording {
    const char *key;
    const char *cef_name_and_severity;
    const char *cef_key; /* NULL for a group: CEF's keys for addresses take no prefix. */
} wordings[N_FINDING_TYPES] = {
    [FINDING_SCANNER] = {"src", "Address scan|6", "src"},
    [FINDING_HOT] = {"dst", "Hot address|6", "dst"},
    [FINDING_BACKSCATTER] = {"victim", "Backscatter|3", "dst"},
    [FINDING_SCANNER_GROUP] = {"prefix", "Group of scanners|5", NULL},
    [FINDING_HOT_GROUP] = {"prefix", "Hot prefix|5", NULL},
};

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

static void add_text(struct buffer *out, const char *before, const char *text) {
    buffer_add(out, before);
    buffer_add(out, text);
}

static void add_number(struct buffer *out, const char *before, uint64_t number) {
    buffer_add(out, before);
    buffer_add_number(out, number);
}

static void add_address(struct buffer *out, const char *key, const struct prefix *address) {
    add_text(out, key, "=");
    buffer_add_prefix(out, address);
}

static void add_ports_and_tool(struct buffer *out, const struct finding *finding, const char *before_ports,
                               const char *before_tool) {
    if (finding->n_services > 0) {
        buffer_add(out, before_ports);
        buffer_add_services(out, finding->services, finding->n_services, ",");
    }
    if (finding->tool != TOOL_NONE) add_text(out, before_tool, tool_name(finding->tool));
}

static void add_keys(struct buffer *out, const struct finding *finding, const struct window_summary *window) {
    add_text(out, "type=", finding_type_name(finding->type));
    buffer_add(out, " ");
    add_address(out, wordings[finding->type].key, &finding->address);
    add_number(out, " peers=", finding->peers);
    add_number(out, " packets=", finding->packets);
    add_text(out, " window=", units_window(window->length_seconds).text);
    add_ports_and_tool(out, finding, " ports=", " tool=");
    add_text(out, " start=", units_timestamp(window->start_seconds).text);
}

/* CEF's readers drop a `src` or `dst` that is not a plain address, so a prefix's length has its own key. */
static void add_cef_address(struct buffer *out, const char *key, const struct prefix *prefix) {
    if (!key) {
        add_address(out, "cs3Label=prefix cs3", prefix);
        return;
    }
    struct prefix address = *prefix;
    address.length = (uint8_t)family_bits(address.family);
    add_address(out, key, &address);
    if (prefix->length < address.length) add_number(out, " cn3Label=prefixLength cn3=", prefix->length);
}

static uint64_t cef_time(int64_t unix_seconds) {
    return (uint64_t)units_clamp_time(unix_seconds) * 1000;
}

/* Every value is made of our own words and digits, none of which CEF wants escaped. */
static void add_cef(struct buffer *out, const struct finding *finding, int64_t start_seconds,
                    int64_t end_seconds) {
    const struct wording *wording = &wordings[finding->type];
    add_text(out, CEF_START, finding_type_name(finding->type));
    add_text(out, "|", wording->cef_name_and_severity);
    buffer_add(out, "|");
    add_cef_address(out, wording->cef_key, &finding->address);
    add_number(out, " cn1Label=peers cn1=", finding->peers);
    add_number(out, " cn2Label=packets cn2=", finding->packets);
    add_ports_and_tool(out, finding, " cs1Label=ports cs1=", " cs2Label=tool cs2=");
    add_number(out, " start=", cef_time(start_seconds));
    add_number(out, " end=", cef_time(end_seconds));
}

void line_add_finding(struct buffer *out, const struct line_header *header, const struct finding *finding,
                      const struct window_summary *window, int64_t found_seconds) {
    buffer_add(out, header->text);
    if (header->format == SYSLOG_CEF)
        add_cef(out, finding, window->start_seconds, found_seconds);
    else
        add_keys(out, finding, window);
    buffer_add(out, "\n");
}

void line_add_held_back(struct buffer *out, const struct line_header *header, uint64_t n_alerts) {
    bool is_cef = header->format == SYSLOG_CEF;
    buffer_add(out, header->text);
    add_number(out,
               is_cef ? CEF_START "held_back|Alerts held back|5|cnt=" : "type=held_back alerts=", n_alerts);
    buffer_add(out, "\n");
}
