sources += files('address.c', 'array.c', 'error.c', 'isa.c', 'prefix_set.c', 'trait.c', 'utf8.c')
kernel_sources += files('prefix_scan.c')
