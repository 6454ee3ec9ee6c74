add_library(xs_transport STATIC
  clock.cpp
  depacketizer.cpp
  fec.cpp
  packed_rows.cpp
  packetizer.cpp
  pixel_groups.cpp
  raw_video.cpp
  sdi_line.cpp
  sdi_reader.cpp
  sdi_writer.cpp
  sender_lock.cpp
  sequencer.cpp
  socket.cpp
  srt_pump.cpp
  srt_socket.cpp
)
xsgate_unite(xs_transport)
target_link_libraries(xs_transport PUBLIC xsgate_options ${CMAKE_DL_LIBS})

xsgate_python_module(transport SOURCES bind_srt.cpp module.cpp LIBRARIES xs_transport)
