libraries += dependency('inih')
sources += files('commands.c', 'describe.c', 'finding_types.c', 'loader.c', 'option_lookup.c', 'options.c', 'pool.c',
  'quantity.c', 'settings.c', 'spelling.c', 'text.c')
sources += files('loader/arguments.c', 'loader/host.c', 'loader/ini_file.c', 'loader/labels.c',
  'loader/list.c', 'loader/rules.c', 'loader/seed.c', 'loader/steps.c', 'loader/stray_word.c')
sources += files('value/endpoints.c', 'value/names.c', 'value/numbers.c', 'value/prefixes.c', 'value/reading.c')
sources += files('writers/completion.c', 'writers/help.c', 'writers/ini.c', 'writers/manual.c', 'writers/prose.c')
sources += files('table.c', 'table/cells.c', 'table/columns.c', 'table/csv.c')

jansson = dependency('jansson', required: get_option('json'))
libraries += jansson
sources += files(jansson.found() ? 'table/json.c' : 'table/json_absent.c')
# Never linked: it tells clang-tidy how to compile the file that a full build leaves out.
static_library('json_absent', 'table/json_absent.c', include_directories: root, build_by_default: false)
