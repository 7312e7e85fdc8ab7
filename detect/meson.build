sources += files('global_sketches.c', 'history.c', 'judge/context.c', 'judge/detector.c', 'judge/excuses.c',
  'judge/finding_builder.c', 'judge/follow_ups.c',
  'judge/group_tables.c', 'judge/group_weights.c', 'judge/groups.c', 'judge/host.c',
  'judge/host_reader.c', 'judge/link.c', 'judge/memory.c', 'judge/outcomes.c', 'judge/partial.c', 'judge/services.c',
  'judge/shard_scan.c', 'judge/totals.c', 'reason.c', 'report.c', 'rules/arp_scan.c', 'rules/backscatter.c',
  'rules/flood.c', 'rules/hot.c', 'rules/hot_group.c', 'rules/port_scan.c', 'rules/scanner.c',
  'rules/scanner_group.c', 'rules/sweep.c', 'rules/swept.c', 'sketch_set.c', 'tables.c', 'update/updater.c')
sources += files('explain/exact_hosts.c', 'explain/explainer.c', 'explain/load.c', 'explain/reasons.c', 'explain/rows.c')
kernel_sources += files('judge/group_kernels.c', 'update/batch.c', 'update/emit.c', 'update/fold.c', 'update/label.c',
  'update/observe.c', 'update/weigh.c')
