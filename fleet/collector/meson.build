sources += files('collector.c', 'commit.c', 'ingest.c', 'journal.c', 'presence.c', 'quorum.c', 'reassembly.c',
  'reporter.c', 'schedule.c', 'sensor_table.c', 'state.c')
