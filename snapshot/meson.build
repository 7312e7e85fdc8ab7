subdir('format') # The parts of the stored bytes, which codec.c puts together.

sources += files('archive.c', 'archive_select.c', 'codec.c', 'compatibility.c', 'lookup.c', 'merger.c',
  'retention.c', 'share_aggregate.c', 'shared_report.c', 'snapshot_dir.c', 'writer.c')
