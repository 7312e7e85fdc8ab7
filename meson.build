project('pairwatch', 'c', version: '0.2.0', license: 'BSD-3-Clause', meson_version: '>= 1.0',
  default_options: ['c_std=c11', 'optimization=3', 'debug=true', 'warning_level=2'])

cc = meson.get_compiler('c')
add_project_arguments('-D_GNU_SOURCE', '-Wconversion', '-Wshadow', '-Wstrict-prototypes',
  '-DXXH_FORCE_MEMORY_ACCESS=0', # Inlined, xxHash's default on ARM breaks the aliasing rules and hashes stale bytes.
  '-DPAIRWATCH_VERSION="@0@"'.format(meson.project_version()), language: 'c')
root = include_directories('.')

# Each folder adds to these. A kernel source is built once for each instruction set (see base/isa.h).
sources = []
kernel_sources = []
libraries = [dependency('threads'), cc.find_library('m')]

subdir('base')
subdir('sketches')
subdir('capture')
subdir('config')
subdir('detect')
subdir('engine')
subdir('snapshot')
subdir('output')
subdir('fleet')

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mbmi', '-mbmi2', '-mlzcnt', '-mpopcnt', '-mmovbe']
  avx512 = avx2 + ['-mavx512f', '-mavx512bw', '-mavx512cd', '-mavx512dq', '-mavx512vl']
  instruction_sets += {'avx2': avx2, 'avx512': avx512}
endif
kernels = []
foreach name, flags : instruction_sets
  kernels += static_library('kernels_' + name, kernel_sources, c_args: flags + ['-DKERNEL_ISA=' + name],
    include_directories: root, dependencies: libraries)
endforeach

core = declare_dependency(include_directories: root, dependencies: libraries,
  link_with: static_library('core', sources, link_whole: kernels, include_directories: root, dependencies: libraries))

# A module beside the program, so that DPDK's libraries and its -march flag reach nothing else.
dpdk = dependency('libdpdk', version: '>= 22.11', required: get_option('dpdk'), include_type: 'system')
modules = []
if dpdk.found()
  modules += shared_module('pairwatch-dpdk', dpdk_sources, name_prefix: '', dependencies: [core, dpdk],
    gnu_symbol_visibility: 'hidden', install: true, install_dir: module_dir)
endif

subdir('cli')
pairwatch = executable('pairwatch', cli_sources, dependencies: core, link_depends: modules, install: true)

subdir('packaging')
subdir('tools')
subdir('tests')
