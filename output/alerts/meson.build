sources += files('alert_sinks.c', 'alerts.c', 'blocklist.c', 'blocklist_sink.c', 'program.c', 'recent_alerts.c')
