sources += files('decoder.c', 'ethernet.c', 'filter.c', 'infiniband.c', 'ip.c', 'l4_class.c', 'links.c', 'mpls.c',
  'os_headers.c', 'pseudo_headers.c', 'serial.c', 'tunnels.c', 'wireless.c')
kernel_sources += files('stages.c')
