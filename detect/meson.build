# A folder holds the parts behind the header of the same name.
sources += files('crew.c', 'report.c', 'sketch_set.c')
sources += files('detector/detector.c', 'detector/group_members.c', 'detector/group_weights.c', 'detector/groups.c',
  'detector/neighbourhood.c', 'detector/portrait.c', 'detector/rules.c', 'detector/shortlist.c', 'detector/survey.c',
  'detector/totals.c', 'detector/verdict.c')
sources += files('windows/liveness.c', 'windows/novelty.c', 'windows/windows.c')
sources += files('replay/held_frames.c', 'replay/packet_clock.c', 'replay/replay.c')
sources += files('watch/capture_thread.c', 'watch/watch.c')
kernel_sources += files('feed.c', 'detector/locate_groups.c')
