sources += files('buffer.c', 'fd_outbox.c', 'file.c', 'outbox.c', 'private_file.c', 'units.c')
