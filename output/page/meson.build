sources += files('page.c', 'page_data.c', 'page_sink.c')

# The scripts become one, in this order.
page_assets = {
  'page_frame': files('frame.html'),
  'page_style': files('style.css'),
  'page_script': files('address.js', 'data.js', 'dom.js', 'summary.js', 'timeline.js', 'detail.js', 'table.js',
    'map.js', 'status.js', 'poll.js', 'main.js'),
}
foreach name, inputs : page_assets
  sources += custom_target(name, input: inputs, output: name + '.c', capture: true,
    command: [find_program('embed.py'), name, '@INPUT@'])
endforeach
