sources += files('hints.c', 'ranking.c', 'rates.c', 'run_summary.c', 'run_totals.c', 'timeline.c', 'wording.c')
