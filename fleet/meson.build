sources += files('envelope.c', 'folder.c', 'message.c', 'sensor/publisher.c', 'sensor/spool.c')
subdir('collector')

nats = dependency('libnats', version: '>= 3.4', required: get_option('nats'), include_type: 'system')
libraries += nats
if nats.found()
  sources += files('nats/connection.c', 'nats/consumer.c', 'nats/operation.c', 'nats/options.c', 'nats/watchdog.c')
else
  sources += files('broker_absent.c')
endif
# Never linked: it tells clang-tidy how to compile the file that a full build leaves out.
static_library('broker_absent', 'broker_absent.c', include_directories: root, build_by_default: false)
