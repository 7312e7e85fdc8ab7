sources += files('backlog.c', 'block_buffer.c', 'catalogue.c', 'erf.c', 'file.c', 'format.c', 'pcap.c', 'pcapng.c',
  'pcapng_interface.c', 'read_ahead.c', 'reader.c', 'source.c', 'spool.c', 'stream.c', 'timeline.c', 'track.c',
  'unpacker.c')
subdir('codecs')
