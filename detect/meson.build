sources += files('detector/detector.c', 'detector/group_members.c', 'detector/group_weights.c', 'detector/groups.c',
  'detector/neighbourhood.c', 'detector/portrait.c', 'detector/rules.c', 'detector/shortlist.c', 'detector/survey.c',
  'detector/totals.c', 'detector/verdict.c', 'report.c', 'sketch_set.c')
kernel_sources += files('update.c', 'detector/locate_groups.c')
