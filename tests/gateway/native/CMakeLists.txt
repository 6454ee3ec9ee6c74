add_executable(test_threads test_threads.cpp)
target_link_libraries(test_threads PRIVATE xs_gateway)
add_test(NAME threads COMMAND test_threads)
set_tests_properties(threads PROPERTIES TIMEOUT 600)
