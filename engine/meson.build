# A folder holds the parts behind the header of the same name.
sources += files('live/capture_thread.c', 'live/live.c', 'live/look_pace.c', 'replay/explained_frames.c',
  'replay/held_frames.c', 'replay/packet_clock.c', 'replay/replay.c', 'replay/seconds.c',
  'windows/liveness.c', 'windows/novelty.c', 'windows/windows.c')
