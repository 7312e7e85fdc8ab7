sources += files('alert_sinks.c', 'alerts.c', 'blocklist.c', 'blocklist_sink.c', 'history.c', 'program.c')
