sources += files('alerts.c', 'history.c', 'line.c', 'receiver.c', 'syslog_sink.c')
