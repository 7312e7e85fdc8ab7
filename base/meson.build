sources += files('address.c', 'array.c', 'buffer.c', 'columns.c', 'error.c', 'fd_queue.c', 'file_tree.c', 'file.c',
  'huge_pages.c', 'id_set.c', 'isa.c', 'packet_meta.c', 'prefix_set.c', 'private_file.c', 'send_queue.c', 'units.c', 'utf8.c',
  'worker_pool.c', 'working_memory.c')
kernel_sources += files('prefix_scan.c')

maxminddb = dependency('libmaxminddb', required: get_option('geo'))
libraries += maxminddb
sources += files(maxminddb.found() ? 'geo.c' : 'geo_absent.c')
# Never linked: it tells clang-tidy how to compile the file that a full build leaves out.
static_library('geo_absent', 'geo_absent.c', include_directories: root, build_by_default: false)
