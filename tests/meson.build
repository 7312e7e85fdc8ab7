# A fuzz target is a .c file in fuzz/. Only `./dev fuzz` links them; elsewhere they are declared for the linter.
fuzzers = []
foreach source : run_command('find', 'fuzz', '-name', '*.c', check: true).stdout().split()
  name = import('fs').stem(source)
  if '-fsanitize=fuzzer-no-link' in get_option('c_args')
    fuzzers += executable(name, source, dependencies: core, link_args: '-fsanitize=fuzzer')
  else
    fuzzers += static_library(name, source, dependencies: core, build_by_default: false)
  endif
endforeach
alias_target('fuzzers', fuzzers, generate, pairwatch)

cunit = dependency('cunit', required: false)
if not cunit.found()
  subdir_done()
endif

# One CUnit program for each folder, made of that folder's .c files and the fixtures that it borrows.
borrowed = {'engine': ['detect/support.c'], 'fleet': ['snapshot/support.c']}
foreach folder : ['base', 'sketches', 'capture', 'config', 'detect', 'engine', 'snapshot', 'output', 'fleet']
  test_sources = run_command('find', folder, 'support', '-name', '*.c', check: true).stdout().split()
  test(folder, executable(folder + '_test', test_sources, borrowed.get(folder, []), dependencies: [core, cunit],
    build_by_default: false), timeout: 240, suite: 'unit')
endforeach
