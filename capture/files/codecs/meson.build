# Of two codecs for one compression, the later is used.
codec_libraries = {
  'gzip_zlib': dependency('zlib', required: get_option('gzip')),
  'gzip_isal': dependency('libisal', required: get_option(get_option('gzip').disabled() ? 'gzip' : 'isal')),
  'zstd': dependency('libzstd', version: '>= 1.4', required: get_option('zstd')),
  'xz': dependency('liblzma', required: get_option('xz')),
  'bzip2': cc.find_library('bz2', has_headers: 'bzlib.h', required: get_option('bzip2')),
  'lz4': dependency('liblz4', required: get_option('lz4')),
}

built_in = configuration_data()
foreach codec, codec_library : codec_libraries
  macro = 'BUILT_IN_' + codec.split('_')[0].to_upper()
  if codec_library.found()
    built_in.set(macro, '(&codec_@0@)'.format(codec))
    libraries += codec_library
    sources += files(codec + '.c')
  elif not built_in.has(macro)
    built_in.set(macro, 'NULL')
  endif
endforeach
configure_file(output: 'built_in.h', configuration: built_in)
sources += files('codec.c', 'skippable.c')
