sources += files('line.c', 'receiver.c')
