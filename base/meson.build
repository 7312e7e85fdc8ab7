sources += files('address.c', 'array.c', 'buffer.c', 'error.c', 'fd_queue.c', 'file_tree.c', 'file.c', 'id_set.c',
  'isa.c', 'packet_meta.c', 'prefix_set.c', 'private_file.c', 'send_queue.c', 'units.c', 'utf8.c', 'worker_pool.c')
kernel_sources += files('prefix_scan.c')
