sources += files('buffer.c', 'catalogue.c', 'erf.c', 'file.c', 'format.c', 'pcap.c', 'pcapng.c',
  'pcapng_interface.c', 'reader.c', 'source.c')
