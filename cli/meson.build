# The root declares the program, so that it is built as build/pairwatch.
cli_sources = files('main.c', 'messages.c')

# One line for each command.
cli_sources += files('check_config.c')
cli_sources += files('collect.c')
cli_sources += files('live.c', 'health.c', 'privileges.c', 'reload.c', 'signals.c', 'systemd.c')
cli_sources += files('reference.c')
cli_sources += files('replay.c')
cli_sources += files('merge.c', 'query.c', 'share.c', 'with_archive.c')
