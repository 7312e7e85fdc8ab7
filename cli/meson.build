# The root declares the program, so that it is built as build/pairwatch.
cli_sources = files(
  'main.c', 'messages.c', 'sinks.c',
  'check_config.c', 'collect.c', 'explain.c', 'live.c', 'merge.c', 'query.c', 'reference.c', 'replay.c', 'share.c',
  'health.c', 'interrupt.c', 'privileges.c', 'progress.c', 'reload.c', 'signals.c', 'systemd.c', 'with_archive.c',
)
