sources += files('alert_sinks.c', 'alerts.c', 'history.c')
