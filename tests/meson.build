cunit = dependency('cunit', required: false)
if not cunit.found()
  subdir_done()
endif

# One CUnit program for each folder, made of that folder's .c files.
foreach folder : ['base', 'sketches', 'capture', 'config', 'detect', 'output']
  test_sources = run_command('find', folder, '-name', '*.c', check: false).stdout().split()
  if test_sources.length() > 0
    test(folder, executable(folder + '_test', test_sources, 'support/main.c', dependencies: [core, cunit],
      build_by_default: false), timeout: 240, suite: 'unit')
  endif
endforeach
