add_library(xs_transport STATIC
  clock.cpp
  depacketizer.cpp
  fec.cpp
  packetizer.cpp
  pixel_groups.cpp
  raw_video.cpp
  sender_lock.cpp
  sequencer.cpp
  socket.cpp
)
target_link_libraries(xs_transport PUBLIC xsgate_options)

xsgate_python_module(transport SOURCES module.cpp LIBRARIES xs_transport)
