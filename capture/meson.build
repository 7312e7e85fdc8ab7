libpcap = dependency('libpcap', version: '>= 1.10')
libraries += libpcap

subdir('files')
subdir('live')
subdir('decode')
