sources += files(
  'window_json.c', 'results.c', 'stdout_sink.c',
  'table.c', 'terminal.c', 'text_lines.c', 'text_report.c', 'text_tables.c',
  'explanation_records.c', 'explanation_text.c', 'query_records.c', 'query_text.c',
)
