add_executable(raw_video_test raw_video_test.cpp)
target_link_libraries(raw_video_test PRIVATE xs_transport)
add_test(NAME raw_video COMMAND raw_video_test)
