sources += files('blocks.c', 'fields.c', 'global_sections.c', 'header.c', 'shards_read.c', 'shards_write.c',
  'version_1.c')

sources += files(codec_libraries['zstd'].found() ? 'compression_zstd.c' : 'compression_absent.c')
# Never linked: it tells clang-tidy how to compile the file that a full build leaves out.
static_library('compression_absent', 'compression_absent.c', include_directories: root, build_by_default: false)
