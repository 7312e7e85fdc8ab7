libpcap = dependency('libpcap', version: '>= 1.10')
libraries += libpcap

sources += files('decoded_frames.c', 'frame_ring.c')

subdir('files')
subdir('live')
subdir('decode')
subdir('flows')
