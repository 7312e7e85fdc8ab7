sources += files(
  'json.c', 'results.c', 'stdout_sink.c',
  'table.c', 'terminal.c', 'text_lines.c', 'text_report.c', 'text_tables.c',
  'answer_records.c', 'answer_text.c',
)
