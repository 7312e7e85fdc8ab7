sources += files('decoder.c', 'envelopes.c', 'ethernet.c', 'filter.c', 'hosts.c', 'ip.c', 'links.c', 'mpls.c',
  'outline.c', 'serial.c', 'tunnels.c', 'wireless.c')
kernel_sources += files('stages.c')
