sources += files('digest.c', 'hints.c', 'ranking.c', 'run_totals.c', 'timeline.c', 'wording.c')
