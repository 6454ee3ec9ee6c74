add_library(xs_gateway STATIC
  codestream_cutter.cpp
  datagrams.cpp
  frame.cpp
  frame_assembler.cpp
  frame_player.cpp
  paced_output.cpp
  packed_input.cpp
  packed_output.cpp
  picture_decoder.cpp
  receiver.cpp refresh_requests.cpp
  regrader.cpp
  row_reader.cpp
  screen_painter.cpp
  sdi_input.cpp
  sdi_output.cpp
  sender.cpp
  stream_input.cpp
  thread_group.cpp
  uncompressed.cpp
)
xsgate_unite(xs_gateway)
target_link_libraries(xs_gateway PUBLIC xs_codec xs_transport)

xsgate_python_module(gateway
  SOURCES
    bind_bridging.cpp
    bind_packed.cpp
    bind_receiving.cpp
    bind_regrading.cpp
    bind_screen.cpp
    bind_sdi.cpp
    bind_sending.cpp
    bind_threads.cpp
    module.cpp
  LIBRARIES xs_gateway xs_codec xs_transport
)
