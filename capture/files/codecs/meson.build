isal = dependency('libisal', required: get_option(get_option('gzip').disabled() ? 'gzip' : 'isal'))
codec_libraries = {
  'gzip': isal.found() ? isal : dependency('zlib', required: get_option('gzip')),
  'zstd': dependency('libzstd', version: '>= 1.4', required: get_option('zstd')),
  'xz': dependency('liblzma', required: get_option('xz')),
  'bzip2': cc.find_library('bz2', has_headers: 'bzlib.h', required: get_option('bzip2')),
  'lz4': dependency('liblz4', required: get_option('lz4')),
}
codec_sources = {'gzip': isal.found() ? 'gzip_isal.c' : 'gzip_zlib.c'}

built_in = configuration_data()
foreach name, codec_library : codec_libraries
  built_in.set('BUILT_IN_' + name.to_upper(), codec_library.found() ? '(&codec_@0@)'.format(name) : 'NULL')
  if codec_library.found()
    libraries += codec_library
    sources += files(codec_sources.get(name, name + '.c'))
  endif
endforeach
configure_file(output: 'built_in.h', configuration: built_in)
sources += files('codec.c')
