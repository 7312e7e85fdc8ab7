subdir('summary')  # What the reports of a run add up to, and the words for it.
subdir('alerts')   # Which findings are acted on, and how.
subdir('syslog')   # Its lines and its transport.
subdir('results')  # Text, JSON and CSV, for standard output.
subdir('evidence') # The packets behind an alert.
subdir('page')     # The HTML report.

sources += files('api.c', 'file_writer.c', 'finding_fields.c', 'http_sink.c', 'metrics.c', 'outputs.c',
  'owner.c', 'record.c')

microhttpd = dependency('libmicrohttpd', version: '>= 0.9.73', required: get_option('http'))
libraries += microhttpd
sources += files(microhttpd.found() ? 'http.c' : 'http_absent.c')
# Never linked: it tells clang-tidy how to compile the file that a full build leaves out.
static_library('http_absent', 'http_absent.c', include_directories: root, build_by_default: false)
