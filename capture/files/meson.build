sources += files('backlog.c', 'block_buffer.c', 'decompressor.c', 'erf.c', 'file_list.c', 'format.c',
  'input_file.c', 'input_merge.c', 'open_input.c', 'pcap.c', 'pcapng.c', 'pcapng_interface.c', 'pcapng_writer.c', 'read_ahead.c',
  'reader.c', 'source.c', 'stream.c', 'temp_store.c')
subdir('codecs')
