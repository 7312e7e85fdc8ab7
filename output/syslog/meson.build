sources += files('alerts.c', 'recent_alerts.c', 'line.c', 'receiver.c', 'syslog_sink.c')
