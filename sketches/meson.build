# Only its header is used, so that the hash is inlined.
libraries += dependency('libxxhash').partial_dependency(compile_args: true, includes: true)

sources += files('bloom.c', 'contact.c', 'count_min.c', 'distinct_sample.c', 'hyperloglog.c',
  'lossy_counting.c', 'merged_view.c', 'peak_rates.c', 'prefix_volumes.c', 'randomised_response.c', 'record_rates.c',
  'tuple.c', 'ultraloglog.c', 'weight_table.c')
sources += files('synopsis/add.c', 'synopsis/chunk_list.c', 'synopsis/compact.c', 'synopsis/evict.c',
  'synopsis/log.c', 'synopsis/store.c')
kernel_sources += files('synopsis/append.c', 'synopsis/rewrite.c', 'weight_kernels.c')
