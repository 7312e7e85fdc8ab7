/* The server as the outputs wire it, with the metrics and the page behind it. */
#include "output/http.h"
#include "output/outputs.h"
#include "tests/output/listener.h"
#include "tests/output/reports.h"
#include "tests/support/notices.h"

#include <fcntl.h>
#include <unistd.h>

struct fixture {
    struct listener place; /* It only holds the port until the server binds it too. */
    struct notices notices;
    struct notifier notifier;
    struct settings settings;
    struct outputs *outputs;
    int real_output;
    struct buffer reply;
};

static void tear_down(struct fixture *f) {
    if (f->outputs) outputs_close(f->outputs);
    dup2(f->real_output, STDOUT_FILENO);
    close(f->real_output);
    buffer_free(&f->reply);
    notices_close(&f->notices);
    listener_close(&f->place);
}

static struct endpoint free_port(struct listener *place, const char *name) {
    CU_ASSERT_FATAL(listener_open(place, AF_INET, SOCK_STREAM));
    listener_leave(place);
    return (struct endpoint){SCHEME_HTTP, .host = place->endpoint.host, .port = place->endpoint.port,
                             .name = name};
}

static bool set_up(struct fixture *f, enum command command) {
    *f = (struct fixture){.settings = {.command = command,
                                       .detect = {.windows = {{300, 3600}, 2}, .scanner_threshold = 25},
                                       .output.format = FORMAT_JSON}};
    f->settings.output.http = free_port(&f->place, "first");
    f->notifier = notices_open(&f->notices);
    fflush(stdout);
    f->real_output = dup(STDOUT_FILENO);
    int nowhere = open("/dev/null", O_WRONLY);
    dup2(nowhere, STDOUT_FILENO);
    close(nowhere);

    struct error err;
    static const struct sink_ops *const sinks[] = {&http_sink_ops, &syslog_sink_ops, &stdout_sink_ops, NULL};
    if (outputs_open(&f->outputs, sinks, &f->settings, &f->notifier, &err) == 0) return true;
    CU_ASSERT_PTR_NOT_NULL(strstr(err.text, "install libmicrohttpd-dev"));
    fputs("skipped: built without libmicrohttpd\n", stderr);
    tear_down(f);
    return false;
}

static int connect_to(const struct listener *place) {
    int fd = socket(AF_INET, SOCK_STREAM, 0);
    if (fd < 0 || connect(fd, (const struct sockaddr *)&place->address, place->address_bytes) == 0) return fd;
    close(fd);
    return -1;
}

static void ask(struct fixture *f, const struct listener *place, const char *request) {
    f->reply.length = 0;
    int fd = connect_to(place);
    if (fd < 0) return;
    char bytes[4096];
    int length =
        snprintf(bytes, sizeof bytes, "%s HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n", request);
    CU_ASSERT_EQUAL(send(fd, bytes, (size_t)length, MSG_NOSIGNAL), length);
    for (ssize_t n_read; (n_read = read(fd, bytes, sizeof bytes)) > 0;)
        buffer_add_bytes(&f->reply, bytes, (size_t)n_read);
    close(fd);
}

static bool reply_holds(struct fixture *f, const char *request, const char *part) {
    ask(f, &f->place, request);
    return text_holds(&f->reply, part);
}

static bool has_sample(struct fixture *f, const char *sample) {
    char line[128];
    snprintf(line, sizeof line, "\npairwatch_%s\n", sample);
    return reply_holds(f, "GET /metrics", line);
}

static void take(struct fixture *f, struct report report) {
    struct report_sink sink = outputs_sink(f->outputs);
    sink.report(sink.context, &report);
}

TEST(two_routes_answer_get_and_head_and_nothing_else_does) {
    struct fixture f;
    if (!set_up(&f, COMMAND_LIVE)) return;
    CU_ASSERT(reply_holds(&f, "GET /metrics?a=b", "Content-Type: text/plain; charset=utf-8; version=0.0.4"));
    CU_ASSERT(reply_holds(&f, "GET /", "Content-Type: text/html") && text_holds(&f.reply, "</html>"));
    CU_ASSERT(reply_holds(&f, "HEAD /", "HTTP/1.1 200") && !text_holds(&f.reply, "</html>"));
    CU_ASSERT(reply_holds(&f, "GET /metrics/", "HTTP/1.1 404"));
    CU_ASSERT(reply_holds(&f, "POST /metrics", "HTTP/1.1 405") && text_holds(&f.reply, "Allow: GET, HEAD"));
    tear_down(&f);
}

TEST(a_collector_counts_each_packet_once_and_every_finding) {
    struct fixture f;
    if (!set_up(&f, COMMAND_COLLECT)) return;
    struct finding scanner = sample_finding(FINDING_SCANNER, 1, 100);
    take(&f, sample_report(300, 0, &scanner, 1));
    take(&f, sample_report(300, 1, NULL, 0));
    take(&f, sample_report(3600, 0, &scanner, 1));
    CU_ASSERT(has_sample(&f, "packets_total 2000"));
    CU_ASSERT(has_sample(&f, "windows_total 2"));
    CU_ASSERT(has_sample(&f, "last_window_end_timestamp_seconds 1767226200"));
    CU_ASSERT(has_sample(&f, "findings_total{type=\"scanner\"} 2"));
    CU_ASSERT(!text_holds(&f.reply, "merges_total") && !text_holds(&f.reply, "syslog_up"));
    tear_down(&f);
}

TEST(live_shows_its_status_and_the_floor_of_the_window_just_closed) {
    struct fixture f;
    if (!set_up(&f, COMMAND_LIVE)) return;
    struct report report = sample_report(300, 0, NULL, 0);
    report.window.sources.floor = 9;
    take(&f, report);
    struct live_status status = {
        .counters = {.decoded = {.packets = 1500, .skipped[SKIP_TRUNCATED] = 4}, .dropped = 3},
        .scanner_floor = 1,
        .hot_floor = 2,
        .merge_ns = 1050000};
    outputs_set_status(f.outputs, &status, &(struct tap_link){.name = "a\"\\\xff", .packets = 7}, 1);
    CU_ASSERT(has_sample(&f, "packets_total 1500"));
    CU_ASSERT(has_sample(&f, "interface_up{interface=\"a\\\"\\\\%ff\"} 0"));
    CU_ASSERT(has_sample(&f, "dropped_packets_total 3"));
    CU_ASSERT(has_sample(&f, "skipped_packets_total{reason=\"truncated\"} 4"));
    CU_ASSERT(has_sample(&f, "floor_peers{type=\"scanner\"} 9"));
    CU_ASSERT(has_sample(&f, "floor_peers{type=\"hot\"} 2"));
    CU_ASSERT(has_sample(&f, "last_merge_duration_seconds 0.001050000"));
    tear_down(&f);
}

TEST(a_port_in_use_is_named_and_leaves_the_old_server_running) {
    struct fixture f;
    if (!set_up(&f, COMMAND_LIVE)) return;
    struct listener other;
    struct settings moved = f.settings;
    struct error err;
    moved.output.http = free_port(&other, "second");
    listener_return(&other);
    CU_ASSERT_EQUAL(outputs_reopen(f.outputs, &moved, &err), -1);
    CU_ASSERT_PTR_NOT_NULL(strstr(err.text, "--http second: Address already in use; stop the program"));
    CU_ASSERT_EQUAL(outputs_reopen(f.outputs, &f.settings, &err), 0);
    CU_ASSERT(has_sample(&f, "threshold_peers{type=\"scanner\"} 25"));

    listener_leave(&other);
    moved.detect.scanner_threshold = 50;
    CU_ASSERT_EQUAL(outputs_reopen(f.outputs, &moved, &err), 0);
    CU_ASSERT_EQUAL(connect_to(&f.place), -1);
    ask(&f, &other, "GET /metrics");
    CU_ASSERT(text_holds(&f.reply, "threshold_peers{type=\"scanner\"} 50\n"));
    tear_down(&f);
    listener_close(&other);
}

TEST(idle_clients_hold_up_neither_a_scrape_nor_the_end) {
    struct fixture f;
    if (!set_up(&f, COMMAND_LIVE)) return;
    int idle[HTTP_CONNECTIONS_MAX + 100];
    for (size_t i = 0; i < COUNT_OF(idle); i++) idle[i] = connect_to(&f.place);
    CU_ASSERT(has_sample(&f, "http_evicted_connections_total 101"));
    CU_ASSERT_EQUAL(notices_count(&f.notices, "check who connects"), 1);
    char byte;
    CU_ASSERT_EQUAL(recv(idle[0], &byte, 1, 0), 0);
    CU_ASSERT_EQUAL(recv(idle[COUNT_OF(idle) - 1], &byte, 1, MSG_DONTWAIT), -1);
    tear_down(&f);
    for (size_t i = 0; i < COUNT_OF(idle); i++) CU_ASSERT_EQUAL(close(idle[i]), 0);
}

static void *take_many(void *argument) {
    for (uint32_t i = 1; i <= 3000; i++) {
        struct finding scanner = sample_finding(FINDING_SCANNER, i, 100);
        take(argument, sample_report(300, i, &scanner, 1));
    }
    outputs_mark_incomplete(((struct fixture *)argument)->outputs);
    return NULL;
}

TEST(the_page_follows_the_reports_that_another_thread_takes) {
    struct fixture f;
    if (!set_up(&f, COMMAND_COLLECT)) return;
    pthread_t merger;
    CU_ASSERT_EQUAL_FATAL(pthread_create(&merger, NULL, take_many, &f), 0);
    for (int n_naps = 0; !reply_holds(&f, "GET /", "\"0.0.11.184\"") && nap(&n_naps);) /* The last one. */
        CU_ASSERT(text_holds(&f.reply, "</html>") && has_sample(&f, "alerts_lost_total 0"));
    CU_ASSERT(text_holds(&f.reply, "\"0.0.11.184\""));
    pthread_join(merger, NULL);
    tear_down(&f);
}
