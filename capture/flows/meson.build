sources += files('datagrams.c', 'netflow5.c', 'records.c', 'sampling.c', 'sets.c', 'sflow.c', 'state_table.c',
                 'template.c', 'udp_tap.c')
