sources += files('evidence_sink.c', 'folder.c', 'name.c', 'recorder.c', 'selection.c')
