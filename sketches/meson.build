# Only its header is used, so that the hash is inlined.
libraries += dependency('libxxhash').partial_dependency(compile_args: true, includes: true)

sources += files('bloom.c', 'count_min.c', 'distinct_sample.c', 'hyperloglog.c', 'lossy_counting.c', 'peer_set.c',
  'ultraloglog.c', 'synopsis/add.c', 'synopsis/arena.c', 'synopsis/census.c', 'synopsis/merge.c',
  'synopsis/pair_log.c', 'synopsis/pressure.c', 'synopsis/shed.c', 'synopsis/store.c', 'synopsis/sweep.c',
  'synopsis/tuple_table.c', 'synopsis/tuples.c')
sources += files('prefix_volumes.c', 'randomised_response.c')
kernel_sources += files('synopsis/add_fast.c', 'synopsis/sift.c')
