module_dir = get_option('prefix') / get_option('libdir') / 'pairwatch'

# The program and the DPDK module share the types of these headers, which also change between two versions.
fs = import('fs')
module_version = meson.project_version() + '+'
foreach header : ['dpdk_tap.h', 'pinning.h', '../tap.h', '../frame.h', '../../base/batch.h', '../../base/error.h']
  fs.read(header) # Unlike hash(), this has meson run again when the file changes.
  module_version += fs.hash(header, 'sha256').substring(0, 4)
endforeach
module_facts = configuration_data()
module_facts.set_quoted('DPDK_MODULE_DIR', module_dir)
module_facts.set_quoted('DPDK_MODULE_VERSION', module_version)
configure_file(output: 'dpdk_build.h', configuration: module_facts)

libraries += cc.find_library('dl', required: false)
sources += files('any_filter.c', 'device.c', 'dpdk_tap.c', 'interface.c', 'kernel_filter.c', 'pcap_tap.c', 'pinning.c', 'ring.c')
sources += files('dpdk/driver.c', 'dpdk/words.c') # They need no DPDK, so every build tests them.
dpdk_sources = files('dpdk/eal.c', 'dpdk/module.c', 'dpdk/pool.c', 'dpdk/port.c', 'dpdk/port_status.c')
