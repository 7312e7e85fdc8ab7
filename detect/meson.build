sources += files('capture_thread.c', 'crew.c', 'detector.c', 'group_members.c', 'group_weights.c', 'groups.c', 'held_frames.c',
  'liveness.c', 'neighbourhood.c', 'novelty.c', 'packet_clock.c', 'portrait.c', 'replay.c', 'report.c', 'rules.c',
  'sketch_set.c', 'survey.c', 'totals.c', 'verdict.c', 'watch.c', 'windows.c')
kernel_sources += files('feed.c', 'locate_groups.c')
