subdir('files')
subdir('live')
subdir('decode')
