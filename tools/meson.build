# For the demo, the tests and the benchmark. None is installed.
generate = executable('generate', 'generate/darknet.c', 'generate/demo.c', 'generate/main.c', 'generate/packet.c',
  'generate/samples.c', 'generate/uplink.c', 'generate/workloads.c', 'generate/writer.c', '../base/error.c',
  include_directories: root, dependencies: cc.find_library('m'))
executable('exact', 'exact.c', '../base/address.c', include_directories: root, dependencies: libpcap)
executable('send', 'send.c', include_directories: root)
executable('send_flows', 'send_flows.c', include_directories: root)
