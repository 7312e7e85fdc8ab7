libraries += dependency('inih')
sources += files(
  'arguments.c', 'commands.c', 'describe.c', 'host.c', 'ini_file.c', 'list.c', 'loader.c', 'option_lookup.c',
  'options.c', 'pool.c', 'rules.c', 'seed.c', 'settings.c', 'spelling.c', 'stray_word.c', 'text.c', 'units.c',
  'value.c', 'value_endpoints.c', 'value_names.c', 'value_numbers.c', 'value_prefixes.c',
  'write_completion.c', 'write_help.c', 'write_ini.c', 'write_manual.c')
