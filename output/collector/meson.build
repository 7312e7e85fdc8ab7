sources += files(
  'collector.c',
  'hash_set.c', 'ledger.c', 'roster.c', 'state.c',
  'assembly.c', 'intake.c',
  'election.c', 'reporter.c', 'roll_call.c', 'schedule.c', 'settlement.c',
)
