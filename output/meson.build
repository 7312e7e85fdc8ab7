sources += files(
  'buffer.c', 'file.c', 'units.c', 'wording.c',
  'digest.c', 'hints.c', 'ranking.c', 'timeline.c', 'run_totals.c',
  'csv.c', 'json.c', 'table.c', 'terminal.c', 'text_lines.c', 'text_report.c', 'text_tables.c',
  'page.c', 'page_data.c',
  'fd_outbox.c', 'metrics.c', 'outbox.c',
  'syslog/alerts.c', 'syslog/history.c', 'syslog/line.c', 'syslog/receiver.c',
  'outputs.c', 'results.c',
)

microhttpd = dependency('libmicrohttpd', version: '>= 0.9.73', required: get_option('http'))
libraries += microhttpd
sources += files(microhttpd.found() ? 'http.c' : 'http_absent.c')
# Never linked: it tells clang-tidy how to compile the file that a full build leaves out.
static_library('http_absent', 'http_absent.c', include_directories: root, build_by_default: false)

subdir('page')
subdir('snapshot')
subdir('fleet')
