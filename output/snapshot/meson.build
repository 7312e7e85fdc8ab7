sources += files(
  'blocks.c', 'codec.c', 'fields.c', 'header.c', 'overview.c', 'peers.c', 'shards.c',
  'keeper.c', 'private_file.c', 'retention.c', 'shelf.c',
  'archive.c', 'archive_fit.c', 'fit.c', 'identities.c', 'merger.c',
  'answer_records.c', 'answer_text.c', 'lookup.c', 'shared_report.c', 'site_poll.c',
)

sources += files(codec_libraries['zstd'].found() ? 'compression_zstd.c' : 'compression_absent.c')
# Never linked: it tells clang-tidy how to compile the file that a full build leaves out.
static_library('compression_absent', 'compression_absent.c', include_directories: root, build_by_default: false)
