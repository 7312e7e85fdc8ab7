sources += files(
  'buffer.c', 'file.c', 'units.c', 'wording.c',
  'digest.c', 'hints.c', 'ranking.c', 'timeline.c', 'totals.c',
  'csv.c', 'json.c', 'table.c', 'terminal.c', 'text_lines.c', 'text_report.c', 'text_tables.c',
  'page.c', 'page_data.c',
  'outputs.c', 'results.c',
)
subdir('page')
