# What `meson install` puts beside the program. The Debian packages are made of exactly these files.
data_dir = get_option('datadir')
config_path = get_option('prefix') / get_option('sysconfdir') / 'pairwatch' / 'pairwatch.conf'

# systemd looks in lib/, whatever libdir is.
configure_file(input: 'pairwatch.service.in', output: 'pairwatch.service', install_dir: 'lib/systemd/system',
  configuration: {'PROGRAM': get_option('prefix') / get_option('bindir') / 'pairwatch', 'CONFIG': config_path})
install_data('pairwatch.sysusers', rename: 'pairwatch.conf', install_dir: 'lib/sysusers.d')

install_subdir(meson.project_source_root() / 'contrib', install_dir: data_dir / 'pairwatch')
install_subdir(meson.project_source_root() / 'docs', install_dir: data_dir / 'doc' / 'pairwatch')
install_data(meson.project_source_root() / 'README.md', install_dir: data_dir / 'doc' / 'pairwatch')

# The program writes the rest from its table of options.
if not meson.can_run_host_binaries()
  warning('leaving out the man page, the completion and the configuration; name an exe_wrapper in the cross file')
  subdir_done()
endif
custom_target('man_page', output: 'pairwatch.1', command: [pairwatch, 'reference', 'man'], capture: true,
  install: true, install_dir: get_option('mandir') / 'man1')
custom_target('completion', output: 'pairwatch', command: [pairwatch, 'reference', 'bash'], capture: true,
  install: true, install_dir: data_dir / 'bash-completion' / 'completions')
commented_config = custom_target('commented_config', output: 'pairwatch.conf',
  command: [pairwatch, 'reference', 'ini'], capture: true, build_by_default: true)
meson.add_install_script('install-config', commented_config, config_path)
