sources += files('address.c', 'error.c', 'isa.c', 'trait.c')
