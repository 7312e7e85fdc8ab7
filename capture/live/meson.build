module_dir = get_option('prefix') / get_option('libdir') / 'pairwatch'
add_project_arguments('-DPAIRWATCH_MODULE_DIR="@0@"'.format(module_dir), language: 'c')

libraries += [dependency('libpcap', version: '>= 1.10'), cc.find_library('dl', required: false)]
sources += files('dpdk_tap.c', 'interface.c', 'kernel_filter.c', 'link.c', 'pcap_tap.c', 'pinning.c', 'ring.c',
  'words.c')
dpdk_sources = files('dpdk/eal.c', 'dpdk/module.c', 'dpdk/port.c')
