subdir('files')
subdir('live')
