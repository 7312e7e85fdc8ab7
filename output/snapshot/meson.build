subdir('format') # The parts of the stored bytes, which codec.c puts together.

sources += files(
  'codec.c',
  'keeper.c', 'retention.c', 'shelf.c',
  'archive.c', 'archive_fit.c', 'fit.c', 'identities.c', 'merger.c',
  'lookup.c', 'shared_report.c', 'site_poll.c',
)
